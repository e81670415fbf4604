package main

import (
	"bytes"
	"encoding/binary"
	"hash/crc32"
	"maps"
	"net"
	"os"
	"path/filepath"
	"testing"

	"go.etcd.io/bbolt"
)

// stoppedRelay leaves a folder with a live session in it.
func stoppedRelay(t *testing.T) *testRelay {
	r := startRelay(t)
	r.open(untimedSession)
	r.join("s", "alice")
	must(t, r.Stop())
	return r
}

func folderContents(t *testing.T, dir string) map[string]string {
	entries, err := os.ReadDir(dir)
	must(t, err)
	files := map[string]string{}
	for _, entry := range entries {
		if entry.Type().IsRegular() {
			content, err := os.ReadFile(filepath.Join(dir, entry.Name()))
			must(t, err)
			files[entry.Name()] = string(content)
		}
	}
	return files
}

// refusesToStart asserts one clear line, exit 1, and a folder that is byte for byte as it was.
func (r *testRelay) refusesToStart(t *testing.T, words ...string) {
	t.Helper()
	before := folderContents(t, r.data)
	talkstick(t, r.args...).failsWith(t, 1, words...)
	if !maps.Equal(before, folderContents(t, r.data)) {
		t.Error("the data folder has changed")
	}
}

func TestSecondRelayOnAFolderIsRefused(t *testing.T) {
	t.Parallel()
	r := startRelay(t)
	r.open(untimedSession)
	talkstick(t, r.args...).failsWith(t, 1, r.data, "in use by another talkstick process")
	contains(t, talkstick(t, "sessions", "--data", r.data).succeeds(t), "idle")
}

func TestPortInUseIsRefused(t *testing.T) {
	t.Parallel()
	r := stoppedRelay(t)
	media, err := net.ListenPacket("udp", r.ports.Address(3))
	must(t, err)
	r.refusesToStart(t, r.ports.Address(3), "in use")
	media.Close()
	api, err := net.Listen("tcp", r.ports.Address(8))
	must(t, err)
	defer api.Close()
	r.refusesToStart(t, r.ports.Address(8), "in use")
}

func TestPortsThatLeaveOutALiveSessionAreRefused(t *testing.T) {
	t.Parallel()
	r := stoppedRelay(t)
	r.args = append(r.args, "--ports", r.ports.Range(10, 4))
	r.refusesToStart(t, "session s is live on port")
}

func TestDamagedFilesAreRefused(t *testing.T) {
	t.Parallel()
	rewrite := func(change func([]byte) []byte) func(string) error {
		return func(path string) error {
			content, err := os.ReadFile(path)
			if err != nil {
				return err
			}
			return os.WriteFile(path, change(content), 0o600)
		}
	}
	page := os.Getpagesize()
	for name, damage := range map[string]func(string) error{
		"missing":   os.Remove,
		"empty":     rewrite(func([]byte) []byte { return nil }),
		"text":      rewrite(func([]byte) []byte { return []byte("not a journal\n") }),
		"cut short": rewrite(func(b []byte) []byte { return b[:2*page+100] }),
		"one meta page": rewrite(func(b []byte) []byte {
			b[page+40] ^= 1
			return b
		}),
		"data pages": rewrite(func(b []byte) []byte {
			return append(b[:2*page], bytes.Repeat([]byte{0xa5}, len(b)-2*page)...)
		}),
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			r := stoppedRelay(t)
			for _, file := range []string{"log.db", "journal.db"} {
				path := filepath.Join(r.data, file)
				intact, err := os.ReadFile(path)
				must(t, err)
				must(t, damage(path))
				r.refusesToStart(t, file, "damaged")
				talkstick(t, "replay", "s", "--data", r.data).failsWith(t, 1, file, "damaged")
				must(t, os.WriteFile(path, intact, 0o600))
			}
		})
	}
}

func TestNewerFormatIsRefused(t *testing.T) {
	t.Parallel()
	r := stoppedRelay(t)
	db, err := bbolt.Open(filepath.Join(r.data, "log.db"), 0o600, nil)
	must(t, err)
	must(t, db.Update(func(tx *bbolt.Tx) error {
		key := []byte("identity")
		value := []byte{3, 0, 'x'}
		sum := crc32.Checksum(append(bytes.Clone(key), value...), crc32.MakeTable(crc32.Castagnoli))
		return tx.Bucket([]byte("meta")).Put(key, binary.BigEndian.AppendUint32(value, sum))
	}))
	must(t, db.Close())
	r.refusesToStart(t, "newer format (version 3")
}

func TestSettingsFileIsReadAndChecked(t *testing.T) {
	t.Parallel()
	path := filepath.Join(t.TempDir(), "settings.yaml")
	must(t, os.WriteFile(path, []byte("limits:\n  sesions: 1\n"), 0o600))
	talkstick(t, "relay", "--config", path, "--check").failsWith(t, 1, "line 2", "sesions")
	must(t, os.WriteFile(path, []byte("\uFEFFLimits:\r\n  Sessions: 1\r\n"), 0o600))
	contains(t, talkstick(t, "relay", "--config", path, "--check").succeeds(t), "valid")
	r := startRelay(t, "--config", path)
	r.open(untimedSession)
	contains(t, r.call(429, "POST", "/v1/sessions", ""), "1 live sessions at most")
}

func TestCheckWarnsOfMediaOnLoopbackAndReadsTheKeyFile(t *testing.T) {
	t.Parallel()
	key := filepath.Join(t.TempDir(), "key")
	check := []string{"relay", "--check", "--data", t.TempDir(), "--sip", "192.0.2.1:5060", "--encryption-key", key}
	warned := talkstick(t, check...)
	contains(t, warned.succeeds(t), "valid")
	contains(t, warned.stderr, "media is on loopback", key+" does not exist")
	if err := os.WriteFile(key, []byte("no key\n"), 0o600); err != nil {
		t.Fatal(err)
	}
	talkstick(t, check...).failsWith(t, 1, "the encryption key")
}
