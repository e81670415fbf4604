package local

import (
	"fmt"
	"math"
	"strings"
	"testing"
)

func TestOnlyTooLowALimitOnOpenFilesGetsAWarning(t *testing.T) {
	limit, known := openFilesLimit()
	if !known || limit >= math.MaxInt32 {
		t.Skip("this system sets no limit")
	}
	if warning := OpenFilesWarning(int(limit)); warning != "" {
		t.Errorf("a limit that is enough gets %q", warning)
	}
	if warning := OpenFilesWarning(int(limit) + 1); !strings.Contains(warning, fmt.Sprint("open files is ", limit)) {
		t.Errorf("a limit that is too low gets %q", warning)
	}
}
