// The shapes of the API's answers, with each time turned into milliseconds since 1970 by parse.

/**
 * @typedef {object} Timeline
 * @property {{id: string, type: string, role: string, group?: string, record: boolean, floors?: {id: string}[]}} session
 * @property {number} opened
 * @property {number} from
 * @property {number} until
 * @property {boolean} ended
 * @property {number} entries
 * @property {Person[]} people
 * @property {Attempt[]} attempts
 * @property {FloorChange[]} floor_changes
 * @property {Mark[]} marks
 * @property {Track[]} handsets
 * @property {boolean} [partial]
 * @property {"g711" | "opus" | "other" | "gone"} [voice]
 * @property {string[]} [codecs]
 * @property {string[]} [sounds] the formats that hold any of the voice
 * @property {string} [error]
 * @property {{at: number, pcm: string}[]} [clips]
 * @property {number} [clips_until]
 */

/** @typedef {Range & {ended: boolean}} Extent All of a session of which only the time in view is read. */
/** @typedef {{id: string, uri: string, nick?: string, present: Span[], totals: Totals}} Person */
/** @typedef {Record<"attempts" | "talk_seconds" | "waits" | "wait_seconds" | "denials" | "cut_off", number>} Totals */
/** @typedef {{kind: string, from: number, to: number, open?: boolean}} Span */
/** @typedef {{at: number, text: string, entries: [number, number][]}} Statement */
/** @typedef {Statement & {kind: string, label: string, to: number, open?: boolean}} Mark */
/** @typedef {{at: number, floor?: string, state: string, holder?: string, queue?: string[]}} FloorChange */
/** @typedef {{id: string, floor?: string, exact: boolean, changes: {at: number, state: string}[]}} Track */

/**
 * @typedef {object} Attempt
 * @property {number} person An index of people.
 * @property {string} [floor]
 * @property {number} from
 * @property {number} to
 * @property {string} outcome
 * @property {string} headline
 * @property {Statement[]} statements
 * @property {Span[]} spans
 */

/**
 * @typedef {object} Summary
 * @property {string} id
 * @property {string} [shard]
 * @property {string} [group]
 * @property {string} state
 * @property {object} [emergency]
 * @property {number} participant_count
 * @property {number} opened
 * @property {number} updated
 * @property {string} [error]
 */

/** @typedef {{sessions: Summary[], next?: string, near?: string[]}} Page */
/** @typedef {{role: string, node: string, shard?: string, active?: string, standbys?: string[]}} Health */

/** @typedef {{id: string, uri: string, nick: string, roles: string[], groups: string[], has_password: boolean, read_only: boolean}} User */
/** @typedef {{id: string, uri: string, name: string, type: string, record: boolean, members: Member[], read_only: boolean, warnings?: string[]}} Group */
/** @typedef {{uri: string, nick: string, max_priority: number | null, may_start_emergency?: boolean, may_end_emergency?: boolean}} Member */
/** @typedef {{user: User | null, roles: string[]}} Me */
/** @typedef {{reference: string, authority: string, requested_by: string, target: string, content: boolean} & Range} Warrant */
/** @typedef {{id: string, action: string, warrant?: Warrant, detail?: string, asked_by: string, approved_by?: string, expires: number}} Approval */
/** @typedef {{at: number, who: string, nick?: string, content_type: string, file_name?: string, size: number, text?: string, partial?: boolean}} TextMessage */

/** @typedef {{id: string, uri: string, name?: string}} BoardGroup */
/** @typedef {{id: string, uri: string, nick?: string, media_fault?: string}} BoardPerson */
/** @typedef {{participant: string, kind: string, since: number, acknowledged_by?: string, acknowledged_at?: number}} BoardAlarm */

/**
 * @typedef {object} BoardFloor
 * @property {string} session
 * @property {string} [group]
 * @property {boolean} record
 * @property {string} state
 * @property {string | null} holder
 * @property {number} [held_since]
 * @property {string[] | null} queue
 * @property {{acknowledged: boolean, alarms: BoardAlarm[]}} [emergency]
 * @property {Range & {who: string}} [last_burst]
 * @property {number} [last_message]
 * @property {string} [error]
 */

// What the console makes of them.

/** @typedef {{key: string, title: string, group?: BoardGroup, floor?: BoardFloor}} Channel A group, a session, or both. */
/** @typedef {{me: Me, live: import("./live.js").Live, radio: import("./radio.js").Radio}} Desk What lasts from page to page. */
/** @typedef {(parameters: Record<string, string>, signal: AbortSignal, desk: Desk) => HTMLElement} Screen */

/** @typedef {{from: number, to: number}} Range */
/** @typedef {Range & {attempt?: Attempt, mark?: Mark}} Item Something that has an explanation. */
/** @typedef {{key: string, name: string, floor: string, person?: Person, items: Item[]}} Lane The relay's has no person. */
/** @typedef {{lane: Lane, item?: Item | undefined, at?: number}} Choice A whole lane, an item, or a moment without one. */
/** @typedef {{at: number, samples: Int16Array}} Clip */
/** @typedef {(range: Range) => Promise<Clip[]>} Sound */

export {};
