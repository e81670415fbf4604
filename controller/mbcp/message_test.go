package mbcp

import (
	"strings"
	"testing"
)

var tooLong = strings.Repeat("x", MaxText+1)

func TestRequest(t *testing.T) {
	bothWays(t, Request{}, "80cc0002"+sender)
	bothWays(t, Request{Priority: PriorityHigh}, "80cc0003"+sender+"66 02 0002")
	bothWays(t, Request{Priority: PriorityPreemptive, Timestamp: 0x0102030405060708}, "80cc0006"+sender+`
		66 02 0003              # priority
		67 08 0102030405060708  # timestamp
		0000                    # fill`)
	accepted(t, Request{Priority: PriorityNormal}, "80cc0005"+sender+`
		c8 03 aabbcc  # an unknown field
		000000        # fill between fields
		66 02 0001`)

	refused(t, ErrField, "80cc0003"+sender+"66 02 0004  # no such priority")
	refused(t, ErrField, "80cc0003"+sender+"66 01 02 00 # a priority of one byte")
	refused(t, ErrField, "80cc0003"+sender+"67 02 0102  # a timestamp of two")
	refused(t, ErrTruncated, "80cc0003"+sender+"67 08 0102")
	unsendable(t, ErrField, Request{Priority: 4})
}

func TestGranted(t *testing.T) {
	bothWays(t, Granted{StopTalking: Unlimited}, "81cc0003"+sender+"65 02 ffff")
	bothWays(t, Granted{StopTalking: 30, Participants: 3}, "81cc0004"+sender+"65 02 001e  64 02 0003")
	bothWays(t, Granted{StopTalking: 30, HasAlertMargin: true}, "81cc0004"+sender+`
		65 02 001e  # stop talking
		68 02 0000  # a margin of zero is not the same as none`)
	accepted(t, Granted{StopTalking: 30, Participants: 3}, "81cc0005"+sender+`
		64 02 0003  # out of order
		c8 02 ffff  # unknown
		65 02 001e`)

	refused(t, ErrField, "81cc0003"+sender+"64 02 0003  # no stop-talking time")
	refused(t, ErrField, "81cc0003"+sender+"65 01 1e 00")
}

func TestTaken(t *testing.T) {
	bothWays(t, Taken{TalkerSSRC: 0xaabbccdd, URI: "sip:a", Nick: "Zoë", Participants: 3}, "82cc0008"+sender+`
		aabbccdd          # talker
		01 05 7369703a61  # URI
		02 04 5a6fc3ab    # nickname
		000000            # fill
		64 02 0003        # participants`)
	bothWays(t, Taken{
		WantsAck:     true,
		TalkerSSRC:   UnknownSSRC,
		Private:      true,
		AnonymousURI: "sip:x",
	}, "92cc0007"+sender+`
		ffffffff
		01 00  02 00      # both items are sent even when empty
		69 02 0001        # privacy
		6a 05 7369703a78  # anonymous identity
		00`)
	accepted(t, Taken{TalkerSSRC: 1, URI: "sip:a"}, "82cc0005"+sender+"00000001  01 05 7369703a61 00  # no nickname")

	refused(t, ErrTruncated, "82cc0002"+sender)
	refused(t, ErrTruncated, "82cc0004"+sender+"00000001  01 05 7369")
	for _, m := range []Taken{{URI: tooLong}, {Nick: tooLong}, {AnonymousURI: tooLong}} {
		unsendable(t, ErrTooLong, m)
	}
}

func TestDeny(t *testing.T) {
	bothWays(t, Deny{Reason: DenyListenOnly}, "83cc0003"+sender+"05 00 0000")
	bothWays(t, Deny{Reason: DenyFloorTaken, Phrase: "busy"}, "83cc0004"+sender+"01 04 62757379 0000")

	refused(t, ErrTruncated, "83cc0002"+sender)
	refused(t, ErrTruncated, "83cc0003"+sender+"01 04 6275")
	unsendable(t, ErrTooLong, Deny{Phrase: tooLong})
}

func TestRelease(t *testing.T) {
	bothWays(t, Release{LastSeq: 0x1234}, "84cc0003"+sender+"1234 0000")
	bothWays(t, Release{IgnoreSeq: true}, "84cc0003"+sender+"0000 8000")
	accepted(t, Release{IgnoreSeq: true}, "84cc0002"+sender+"# no body")
	accepted(t, Release{LastSeq: 1}, "84cc0003"+sender+"0001 7fff  # spare bits set")

	refused(t, ErrTruncated, "a4cc0003"+sender+"1234 0002  # two of the four bytes are padding")
}

func TestRevoke(t *testing.T) {
	bothWays(t, Revoke{Reason: RevokeTooLong, RetryAfter: 8}, "86cc0003"+sender+"0002 0008")
	bothWays(t, Revoke{Reason: RevokePreempted}, "86cc0003"+sender+"0004 0000")

	refused(t, ErrTruncated, "86cc0002"+sender)
}

func TestAck(t *testing.T) {
	bothWays(t, Ack{Of: SubtypeTakenWithAck}, "87cc0003"+sender+"9000 0000  # 18 << 11")
	bothWays(t, Ack{Of: SubtypeConnect, Reason: AckNotAccepted}, "87cc0003"+sender+"7802 0000  # 15 << 11 | 2")
	accepted(t, Ack{}, "87cc0002"+sender+"# no body")

	refused(t, ErrTruncated, "a7cc0003"+sender+"90 000003  # three of the four bytes are padding")
	unsendable(t, ErrField, Ack{Of: 32})
	unsendable(t, ErrField, Ack{Reason: 2048})
}

func TestQueueStatus(t *testing.T) {
	bothWays(t, QueueStatus{Priority: PriorityNormal, Position: 2}, "89cc0003"+sender+"01 0002 00")
	bothWays(t, QueueStatus{Priority: PriorityHigh, Position: PositionWithheld}, "89cc0003"+sender+"02 ffff 00")

	refused(t, ErrTruncated, "89cc0002"+sender)
}

func TestConnect(t *testing.T) {
	bothWays(t, Connect{SessionType: SessionOneToOne}, "8fcc0003"+sender+"0000 01 00")
	bothWays(t, Connect{
		SessionType: SessionChat, ManualAnswerOverride: true,
		InviterURI: "a", InviterNick: "b", SessionID: "c", GroupName: "d", GroupID: "e",
	}, "8fcc0007"+sender+`
		f800 04 80  # all five items, chat, override
		01 01 61    # inviter's URI
		02 01 62    # inviter's nickname
		01 01 63    # session
		02 01 64    # group's name
		01 01 65    # group's id
		00`)
	accepted(t, Connect{SessionID: "id"},
		"8fcc0004"+sender+"2000 00 00  07 02 6964  # the bitmap counts, not the item's type")

	refused(t, ErrTruncated, "8fcc0002"+sender)
	refused(t, ErrTruncated, "8fcc0003"+sender+"8000 00 00  # an item is announced, but missing")
	unsendable(t, ErrTooLong, Connect{GroupID: tooLong})
}

func TestMessagesWithoutBody(t *testing.T) {
	bothWays(t, Idle{}, "85cc0002"+sender)
	bothWays(t, QueueStatusRequest{}, "88cc0002"+sender)
	bothWays(t, Disconnect{}, "8bcc0002"+sender)
	accepted(t, Idle{}, "85cc0003"+sender+"c8 02 0001  # an unknown field")
}
