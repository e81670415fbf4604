package metrics

import (
	"runtime/debug"
	"testing"
)

func TestTheVersionIsTalksticksAndNotThatOfAProgramWhichEmbedsIt(t *testing.T) {
	other := debug.Module{Path: "example.com/dispatch", Version: "v9.0.0"}
	replaced := debug.Module{Path: modulePath, Version: "v1.0.0", Replace: &debug.Module{Version: "v1.3.0"}}
	for want, build := range map[string]*debug.BuildInfo{
		"v1.1.0": {Main: debug.Module{Path: modulePath, Version: "v1.1.0"}},
		"v1.2.0": {Main: other, Deps: []*debug.Module{{Path: modulePath, Version: "v1.2.0"}}},
		"v1.3.0": {Main: other, Deps: []*debug.Module{&replaced}},
		"":       {Main: other},
	} {
		if got := moduleVersion(build); got != want {
			t.Errorf("the version is %q, not %q", got, want)
		}
	}
}
