package audit

import (
	"bytes"
	"encoding/json"
	"slices"
	"strings"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/journal"
)

// edition is that of the derived files which this build writes. Each earlier one is still derived byte for
// byte, since Verify compares. The proofs are the same in all, and so is the format's number.
const edition = 2

func (m *Manifest) firstEdition() bool { return m.Edition < 2 }

// fitsFirstEdition is false for the entries that the first edition has only untrue words for.
func fitsFirstEdition(e *journal.Entry) bool {
	ev := e.Event
	return ev == nil || ev.Kind != controller.Transport || ev.Call == nil && ev.Chunk == nil
}

// readable returns a record's `entry`. The first release leaves out the keys that it does not know,
// and so its edition must.
func (m *Manifest) readable(e *journal.Entry) ([]byte, error) {
	whole, err := json.Marshal(e)
	if err != nil || !m.firstEdition() || e.Event != nil && e.Event.Packet != nil {
		return whole, err
	}
	return withFirstKeys(whole)
}

// firstKeys are all the keys that an entry had in the first release, in order.
var firstKeys = strings.Fields(`
	action alert_margin at bridged buffer buffer_limit call_id cause channel chunk codecs congested connect
	content_type data delay distinguished dtmf_payload_type end event fate floor floors from gap granted group
	group_id group_name handset hold id implicit_priority implicit_request initiator invited inviter_nick
	inviter_uri kind learned listeners local_grant manual_answer_override marker max_priority max_size mbcp media
	member message message_id msrp name nat nick node offset origin packet parameters payload_type position
	pre_established preload priority privacy protocol queuing record role rtp rules sdp sends seq server session
	session_id session_type since size ssrc state status stream streams strict_penalty t1 t10 t11 t13 t15 t16 t18
	t19 t2 t3 t4 t7 t8 t9 taken_ack tb_granted timer timers timestamp to topology total trunk tx type uri who`)

// withFirstKeys copies compact JSON, less the keys that are not among firstKeys.
func withFirstKeys(value []byte) ([]byte, error) {
	isObject := value[0] == '{'
	if !isObject && value[0] != '[' {
		return value, nil
	}
	in := json.NewDecoder(bytes.NewReader(value))
	if _, err := in.Token(); err != nil {
		return nil, err
	}
	var parts [][]byte
	for in.More() {
		key := ""
		if isObject {
			token, _ := in.Token() // after an error, Decode fails too
			key, _ = token.(string)
		}
		var inner json.RawMessage
		err := in.Decode(&inner)
		if err == nil && key != "message" { // a floor message has keys of its own
			inner, err = withFirstKeys(inner)
		}
		if err != nil {
			return nil, err
		}
		if !isObject {
			parts = append(parts, inner)
		} else if _, known := slices.BinarySearch(firstKeys, key); known {
			parts = append(parts, append([]byte(`"`+key+`":`), inner...))
		}
	}
	return slices.Concat(value[:1], bytes.Join(parts, []byte(",")), value[len(value)-1:]), nil
}

// describeGap gives only the name of a kind that the first release does not know, as that does.
func (m *Manifest) describeGap(g Gap) string {
	if m.firstEdition() && (g.Kind == GapMissing || g.Kind == GapBeforeWindow) {
		return string(g.Kind)
	}
	return g.String()
}
