import { call, queryOf } from "./api.js";
import { ask, field } from "./dialog.js";
import { el, fill, hint, table, warning } from "./dom.js";
import { count, printable } from "./words.js";

/** @typedef {{changes: {line: number, user: string, action: string, detail: string}[], unchanged: number, notes: string[]}} Import */

const mostShown = 500;

/**
 * Shows what a roster would change, and applies the very bytes that were shown.
 * @param {() => Promise<void>} imported
 */
export function importRoster(imported) {
  const file = el("input", { type: "file", name: "roster", accept: ".csv,.tsv,.txt,text/csv" });
  const encodingField = field("Encoding", { placeholder: "windows-1250" }, "Only if the names above look wrong.");
  const preview = el("div", { id: "preview", "aria-live": "polite" });
  /** @type {(() => Promise<unknown>) | undefined} */
  let apply;
  const { submit } = ask({
    title: "Import a roster",
    body: [
      hint("A CSV file from a spreadsheet, with a column uri, and any of id, nick, roles, groups and password."),
      el("label", { class: "field" }, "File", file),
      preview,
      el("details", {}, el("summary", {}, "Encoding"), encodingField),
    ],
    action: "Import",
    run: async () => {
      await apply?.();
      await imported();
    },
  });
  submit.disabled = true;
  let latest = 0;
  const check = async () => {
    latest += 1;
    const turn = latest;
    const encoding = encodingField.querySelector("input")?.value.trim();
    submit.disabled = true;
    fill(preview);
    try {
      const bytes = await file.files?.[0]?.arrayBuffer();
      if (!bytes) return;
      /** @type {Import} */
      const result = await call("POST", `v1/rosters${queryOf({ dry_run: "true", encoding })}`, bytes);
      if (turn !== latest) return;
      fill(preview, ...describeImport(result));
      apply = () => call("POST", `v1/rosters${queryOf({ encoding })}`, bytes);
      submit.disabled = result.changes.length === 0;
    } catch (problem) {
      if (turn === latest) fill(preview, warning(problem));
    }
  };
  file.addEventListener("change", check);
  encodingField.addEventListener("change", check);
}

/** @param {Import} result */
function describeImport({ changes, unchanged, notes }) {
  const added = changes.filter(({ action }) => action === "add").length;
  const sum = `This will add ${count(added, "user")}, change ${changes.length - added}, and leave ${unchanged} unchanged.`;
  const rows = changes
    .slice(0, mostShown)
    .map(({ user, action, detail }) => [printable(`${action} ${user}`), printable(detail)]);
  return [
    el("p", {}, el("strong", {}, sum)),
    ...notes.map((note) => hint(printable(note))),
    rows.length > 0 && el("div", { class: "scrolls", tabindex: "0" }, table(["Change", "Details"], rows)),
    changes.length > mostShown && hint(`These are the first ${mostShown}.`),
  ];
}
