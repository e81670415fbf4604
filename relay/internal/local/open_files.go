package local

import "fmt"

// OpenFilesWarning says that this process may open fewer files than it needs, or else nothing.
func OpenFilesWarning(needed int) string {
	limit, known := openFilesLimit()
	if !known || limit >= uint64(needed) {
		return ""
	}
	return fmt.Sprintf("the limit on open files is %d, and this relay's ports and connections can take %d, "+
		"so idle connections could keep out the API; raise it with `ulimit -n`, or LimitNOFILE under systemd",
		limit, needed)
}
