package api

import (
	"cmp"
	"io/fs"
	"net/http"
	"path"

	"github.com/talkstick/talkstick/projector/console"
)

// The host's own table of types is not asked, since a wrong one would stop the scripts.
var consoleTypes = map[string]string{
	".html": "text/html; charset=utf-8",
	".css":  "text/css; charset=utf-8",
	".js":   "text/javascript; charset=utf-8",
	".svg":  "image/svg+xml",
	".png":  "image/png",
	".json": "application/manifest+json",
}

// serveConsole needs no token: the files hold no data, and the page signs in as any other caller does.
func serveConsole(w http.ResponseWriter, r *http.Request) error {
	return serveFile(w, r, cmp.Or(r.PathValue("file"), "index.html"))
}

func serveHandset(w http.ResponseWriter, r *http.Request) error { return serveFile(w, r, "talk.html") }

func serveFile(w http.ResponseWriter, r *http.Request, name string) error {
	content, err := fs.ReadFile(console.Files(), name)
	if err != nil {
		return noRoute(w, r)
	}
	w.Header().Set("Content-Type", consoleTypes[path.Ext(name)])
	w.Header().Set("Content-Security-Policy", console.Policy+"; manifest-src 'self'")
	w.Header().Set("Referrer-Policy", "no-referrer")
	extendDeadline(w)
	_, _ = w.Write(content) // only the caller's going away can fail it
	return nil
}
