package delivery

import (
	"bytes"
	"context"
	"encoding/hex"
	"errors"
	"net"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/journal"
	"github.com/talkstick/talkstick/projector/audit"
)

func TestKeepaliveIsZeroButForItsTypeLengthAndNumber(t *testing.T) {
	want := "0005" + "0003" + "00000030" + strings.Repeat("00", 32) + "0008" + "0004" + "01020304"
	if got := hex.EncodeToString(keepalive{typeKeepalive, 0x01020304}.encode()); got != want {
		t.Errorf("got %s", got)
	}
}

func TestOnlyAWellFormedKeepaliveIsRead(t *testing.T) {
	header := func(typeAndLengths string) string { return "0005" + typeAndLengths + strings.Repeat("00", 28) }
	for pdu, want := range map[string]error{
		header("0004"+"00000035"+"00000000") + "0006000178" + "0008000400000007": nil,
		header("0001"+"00000030"+"00000000") + "0008000400000007":                errNotKeepalive,
		header("0004"+"00000030"+"00000001") + "000800040000000700":              errNotKeepalive,
		header("0004"+"00000030"+"00000000") + "0006ffff00000007":                errNotKeepalive,
		header("0004" + "ffffffff" + "00000000"):                                 errNotKeepalive,
		header("0004" + "00000000" + "00000000"):                                 errNotKeepalive,
		header("0004" + "00000028" + "00000000"):                                 errNotKeepalive,
	} {
		raw, _ := hex.DecodeString(pdu)
		if k, err := readKeepalive(bytes.NewReader(raw)); !errors.Is(err, want) || err == nil && k.sequence != 7 {
			t.Errorf("%s gives %+v, %v", pdu, k, err)
		}
	}
}

// emptyStore is a journal in which nothing has happened.
type emptyStore struct{ journal.Store }

func (emptyStore) Segments(journal.Stream, uint64, func(*journal.Segment) error) error {
	return journal.ErrNotFound
}

func (emptyStore) Streams(_, _ journal.Stream, _ int) ([]journal.Stream, error) { return nil, nil }

func (emptyStore) Labelled(journal.LabelKind, func(string) bool) ([]journal.Stream, error) {
	return nil, nil
}

func TestAQuietLinkIsKeptAliveAndADeadOneReplaced(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		now := func() controller.Time { return controller.TimeOf(time.Now()) }
		all := New(Config{Store: emptyStore{}, Now: now, Sync: func(context.Context) error { return nil }})
		accepted := make(chan net.Conn, 1)
		all.dial = func(context.Context, audit.Mediation) (net.Conn, error) {
			near, far := net.Pipe()
			accepted <- far
			return near, nil
		}
		order := Order{ID: "w", Warrant: audit.Warrant{To: now().Add(time.Hour)}}
		all.Set(t.Context(), []Order{order})
		defer all.Close()
		conn := <-accepted
		expect := func(want keepalive, after time.Duration) {
			t.Helper()
			began := time.Now()
			got, err := readKeepalive(conn)
			if err != nil || got != want || time.Since(began) != after {
				t.Fatalf("got %+v, %v after %v", got, err, time.Since(began))
			}
		}
		send := func(k keepalive) { _, _ = conn.Write(k.encode()) }
		expectState := func(state, problem string) {
			t.Helper()
			synctest.Wait()
			if got := StatusOf(order, false, nil, all); got.State != state || !strings.Contains(got.Problem, problem) {
				t.Fatalf("the status is %+v", got)
			}
		}

		expect(keepalive{typeKeepalive, 0}, 0)
		expectState(stateConnecting, "")
		send(keepalive{typeKeepaliveAck, 0})
		expectState(stateConnected, "")
		send(keepalive{typeKeepalive, 77})
		expect(keepalive{typeKeepaliveAck, 77}, 0)
		expect(keepalive{typeKeepalive, 1}, keepaliveEvery)
		send(keepalive{typeKeepaliveAck, 0}) // which says nothing of this one
		time.Sleep(answerWithin)
		expectState(stateInterrupted, "has not acknowledged a keep-alive within 30s")
		conn = <-accepted
		expect(keepalive{typeKeepalive, 0}, 0)
	})
}
