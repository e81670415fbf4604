package audit

import (
	"cmp"
	"crypto/sha256"
	"fmt"
	"io"
	"maps"
	"net/netip"
	"slices"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/projector/audit/internal/x2"
	"github.com/talkstick/talkstick/projector/internal/capture"
)

// x3Visitor frames each recorded body as it passed between the target and the relay.
// The body is as it arrived; the IP and UDP or MSRP headers around it are rebuilt.
func x3Visitor(v *evidence, out io.Writer) visitor {
	var framer *x2.Framer
	return visitor{
		begin: func(c *call) error {
			framer = framerOf(v.Manifest, c)
			return nil
		},
		item: func(c *call, it *item) error {
			if len(it.body) == 0 {
				return nil
			}
			ev := it.Event
			format := x2.MSRP
			direction, from, to := v.pathOf(c, ev)
			var payload []byte
			if ev.Chunk != nil {
				payload = rebuildSend(ev.Chunk, it.body, from, to)
			} else {
				d := capture.Datagram{From: parseAddress(from), To: parseAddress(to), Payload: it.body}
				var err error
				payload, err = d.IP()
				if err != nil {
					return err
				}
				format = x2.IPv6
				if payload[0]>>4 == 4 {
					format = x2.IPv4
				}
			}
			_, err := out.Write(framer.Frame(it.At.UTC(), format, direction, payload))
			return err
		},
	}
}

func (v *evidence) pathOf(c *call, ev *controller.Event) (direction x2.Direction, from, to string) {
	channel := ev.Channel
	if ev.Chunk != nil {
		channel = controller.MSRP
	}
	if m := c.members[ev.Who]; v.isTarget(c, ev.Who) {
		return x2.FromTarget, m.Source(ev.Floor, channel), m.Server.Address(ev.Floor, channel)
	}
	for _, id := range slices.Sorted(maps.Keys(c.members)) {
		if m := c.members[id]; v.isTarget(c, id) && m.Reach(ev.Floor, channel) != "" && !c.OfGroup {
			return x2.ToTarget, m.Server.Address(ev.Floor, channel), m.Reach(ev.Floor, channel)
		}
	}
	return x2.ToTarget, "", ""
}

// parseAddress replaces an unknown address with one from the range for documentation (RFC 5737).
func parseAddress(text string) netip.AddrPort {
	address, err := netip.ParseAddrPort(text)
	if err != nil {
		return netip.MustParseAddrPort("192.0.2.1:9")
	}
	return controller.Unmap(address)
}

func rebuildSend(c *controller.Chunk, body []byte, from, to string) []byte {
	const unknownPath = "msrp://unknown.invalid/unknown;tcp"
	sum := sha256.Sum256(body) // the transaction id: no body holds its own hash, so none holds the end line
	total := "*"
	if c.Total > 0 {
		total = fmt.Sprint(c.Total)
	}
	const layout = "MSRP %[1]x SEND\r\n" +
		"To-Path: %s\r\n" +
		"From-Path: %s\r\n" +
		"Message-ID: %s\r\n" +
		"Byte-Range: %d-%d/%s\r\n" +
		"Content-Type: %s\r\n" +
		"\r\n%s\r\n" +
		"-------%[1]x%[10]s\r\n"
	return fmt.Appendf(nil, layout,
		sum[:12], cmp.Or(to, unknownPath), cmp.Or(from, unknownPath), c.MessageID,
		c.Offset+1, c.Offset+int64(len(body)), total,
		cmp.Or(c.ContentType, "application/octet-stream"), body, cmp.Or(c.End, controller.ChunkMore))
}
