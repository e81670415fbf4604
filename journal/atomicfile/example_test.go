package atomicfile_test

import (
	"fmt"
	"log"
	"os"
	"path/filepath"

	"github.com/talkstick/talkstick/journal/atomicfile"
)

func ExampleCreate() {
	dir, err := os.MkdirTemp("", "example")
	if err != nil {
		log.Fatal(err)
	}
	defer os.RemoveAll(dir) //nolint:errcheck // only an example's leftovers
	path := filepath.Join(dir, "report.txt")

	f, err := atomicfile.Create(path, 0o600)
	if err != nil {
		log.Fatal(err)
	}
	defer f.Abort()
	fmt.Fprintln(f, "all of it")
	_, err = os.Stat(path)
	fmt.Println("visible before Commit:", err == nil)

	if err := f.Commit(); err != nil {
		log.Fatal(err)
	}
	_, err = os.Stat(path)
	fmt.Println("visible after Commit:", err == nil)
	// Output:
	// visible before Commit: false
	// visible after Commit: true
}
