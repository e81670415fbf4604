package bus

import (
	"context"
	"errors"
	"slices"
	"strconv"

	"github.com/nats-io/nats.go"
)

// One entry of a journal may be larger than max_payload, and so may the answer to a node that reads it.
// Such an answer is sent as several messages, each of which says in this header how many more follow.
const remainingHeader = "Talkstick-Remaining"

var errPieceLost = errors.New("a piece of a long answer was lost")

func respond(request *nats.Msg, answer []byte) error {
	if err := request.Respond(answer); !errors.Is(err, nats.ErrMaxPayload) {
		return err
	}
	pieces := slices.Collect(slices.Chunk(answer, partSize))
	for i, piece := range pieces {
		header := nats.Header{remainingHeader: {strconv.Itoa(len(pieces) - 1 - i)}}
		if err := request.RespondMsg(&nats.Msg{Header: header, Data: piece}); err != nil {
			return err
		}
	}
	return nil
}

// requestLong asks through an inbox of its own, since an ordinary request hears only the first message.
func requestLong(ctx context.Context, conn *nats.Conn, subject string, request []byte) (*nats.Msg, error) {
	inbox, err := conn.SubscribeSync(conn.NewInbox())
	if err != nil {
		return nil, err
	}
	defer inbox.Unsubscribe() //nolint:errcheck // it ends with the connection otherwise
	if err := inbox.SetPendingLimits(-1, -1); err != nil {
		return nil, err
	}
	if err := conn.PublishRequest(subject, inbox.Subject, request); err != nil {
		return nil, err
	}
	answer, err := inbox.NextMsgWithContext(ctx)
	if err != nil {
		return nil, err
	}
	for remaining := piecesAfter(answer); remaining > 0; remaining-- {
		piece, err := inbox.NextMsgWithContext(ctx)
		if err != nil {
			return nil, err
		}
		if piecesAfter(piece) != remaining-1 {
			return nil, errPieceLost
		}
		answer.Data = append(answer.Data, piece.Data...)
	}
	return answer, nil
}

func piecesAfter(m *nats.Msg) int {
	remaining, _ := strconv.Atoi(m.Header.Get(remainingHeader)) // a whole answer has no such header
	return remaining
}
