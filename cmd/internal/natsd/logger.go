package natsd

import (
	"fmt"
	"log/slog"
)

// logger passes on the server's log, and picks out the failures that the server reports in no other way.
// Its notices are mostly a banner, and so count as debugging.
type logger struct {
	*slog.Logger
	quiet      bool // warnings count as debugging too
	fatal      chan error
	diskFailed chan error
}

func newLogger(to *slog.Logger) logger {
	return logger{Logger: to, fatal: make(chan error, 1), diskFailed: make(chan error, 1)}
}

func (l logger) Noticef(format string, v ...any) { l.Debug(fmt.Sprintf(format, v...)) }
func (logger) Debugf(string, ...any)             {}
func (logger) Tracef(string, ...any)             {}

func (l logger) Warnf(format string, v ...any) {
	if l.quiet {
		l.Noticef(format, v...)
		return
	}
	l.Warn(fmt.Sprintf(format, v...))
}

func (l logger) Errorf(format string, v ...any) {
	text := fmt.Sprintf(format, v...)
	l.Error(text)
	if isDiskFailure(text) {
		keepFirst(l.diskFailed, errDisk)
	}
}

func (l logger) Fatalf(format string, v ...any) { keepFirst(l.fatal, fmt.Errorf(format, v...)) }

func keepFirst(failures chan<- error, err error) {
	select {
	case failures <- err:
	default:
	}
}
