package natsd

import (
	"context"
	"errors"
	"os"
	"path/filepath"
	"strings"
	"time"
)

// errDisk ends one run of the server. After a failed write, JetStream writes nothing more until it is restarted.
var errDisk = errors.New("JetStream cannot write to its disk")

const (
	// roomToRestart is how much must be writable for a restart to be worth its interruption.
	roomToRestart = 4 << 20

	// The wait before a restart doubles while restarts do not last.
	minRestartWait = 500 * time.Millisecond
	maxRestartWait = 8 * time.Second
)

// isDiskFailure recognizes such a failure by the server's error log. No call of the server tells of all of them:
// it turns JetStream off after some, and after others only stops writing to one stream.
func isDiskFailure(logged string) bool {
	logged = strings.ToLower(logged)
	return strings.Contains(logged, "critical write error") ||
		strings.Contains(logged, "resources, will be disabled") ||
		strings.Contains(logged, "no space left on device")
}

// awaitRoom returns once the folder can be written, or ctx is done.
func awaitRoom(ctx context.Context, dir string, firstWait time.Duration) {
	pause(ctx, firstWait)
	for ctx.Err() == nil && tryWriting(dir) != nil {
		pause(ctx, minRestartWait)
	}
}

// tryWriting really writes, since free space says nothing of a quota, or of a disk that fails.
func tryWriting(dir string) error {
	f, err := os.Create(filepath.Join(dir, "room.tmp"))
	if err != nil {
		return err
	}
	defer os.Remove(f.Name()) //nolint:errcheck // the next try replaces it
	defer f.Close()
	if _, err := f.Write(make([]byte, roomToRestart)); err != nil {
		return err
	}
	return f.Sync()
}

func pause(ctx context.Context, d time.Duration) {
	select {
	case <-ctx.Done():
	case <-time.After(d):
	}
}
