package console_test

import (
	"fmt"
	"strings"

	"github.com/talkstick/talkstick/projector/console"
)

func ExampleWriteReport() {
	var page strings.Builder
	_ = console.WriteReport(&page, map[string]string{"nick": "</script>"})
	for line := range strings.Lines(page.String()) {
		if strings.Contains(line, `id="timeline"`) {
			fmt.Print(line)
		}
	}
	// Output: <script type="application/json" id="timeline">{"nick":"\u003c/script\u003e"}</script>
}
