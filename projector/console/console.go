// Package console holds the web console and the handset's page: the files that a relay serves, and the console's
// view as one page that carries its own data. The files are served as they are written, with no build step.
package console

import (
	"crypto/sha256"
	"embed"
	"encoding/base64"
	"encoding/json"
	"fmt"
	"io"
	"io/fs"
	"regexp"
	"strings"
)

//go:embed web/*.html web/*.css web/*.js web/*.svg web/*.png web/*.json
var embedded embed.FS

// Files returns index.html, which belongs at /, talk.html, which belongs at /talk/, and the files that
// they expect under /console/.
func Files() fs.FS {
	files, _ := fs.Sub(embedded, "web") // the name is valid
	return files
}

// Policy is the Content-Security-Policy to serve the files under. Trusted Types with no policy
// leave the page unable to turn any text into markup. To be installable, talk.html also needs manifest-src.
const Policy = common +
	"script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; frame-ancestors 'none'"

const common = "default-src 'none'; base-uri 'none'; form-action 'none'; require-trusted-types-for 'script'; " +
	"trusted-types 'none'; "

const report = `<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta http-equiv="Content-Security-Policy" content="%sscript-src '%s'; style-src '%s'">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>Talkstick</title>
<style>%s</style>
<noscript>This report draws itself with JavaScript. It makes no requests.</noscript>
<script type="application/json" id="timeline">%s</script>
<script type="module">%s</script>
</html>
`

// WriteReport writes the page for a timeline, as replay.Timeline gives it.
func WriteReport(w io.Writer, timeline any) error {
	data, err := json.Marshal(timeline) // which escapes <, so no text can end the element
	if err != nil {
		return err
	}
	style := file("base.css") + file("timeline.css") + file("bars.css")
	script := bundle("report.js", map[string]bool{})
	_, err = fmt.Fprintf(w, report, common, hash(script), hash(style), style, data, script)
	return err
}

func file(name string) string {
	content, _ := embedded.ReadFile("web/" + name) // a name that is wrong fails the browser tests
	return strings.ReplaceAll(string(content), "\r\n", "\n")
}

func hash(text string) string {
	sum := sha256.Sum256([]byte(text))
	return "sha256-" + base64.StdEncoding.EncodeToString(sum[:])
}

var importLine = regexp.MustCompile(`(?m)^import \{[^}]*\} from "\./([a-z]+\.js)";\n`)

// bundle puts each module in the place of its first import, since a page opened from a file can
// load none. This works because no two modules declare the same name at their top level.
func bundle(name string, done map[string]bool) string {
	if done[name] {
		return ""
	}
	done[name] = true
	return importLine.ReplaceAllStringFunc(file(name), func(line string) string {
		return bundle(importLine.FindStringSubmatch(line)[1], done)
	})
}
