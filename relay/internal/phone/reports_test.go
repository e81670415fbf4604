package phone

import (
	"bytes"
	"testing"
	"time"

	"github.com/pion/rtcp"
)

// nextReport lets time pass until the phone is sent a report.
func (c *call) nextReport() []rtcp.Packet {
	c.t.Helper()
	for range reportEvery/Frame + 1 {
		if datagram := c.Report(c.now); datagram != nil {
			var compound rtcp.CompoundPacket
			if err := compound.Unmarshal(datagram); err != nil {
				c.t.Fatal(err)
			}
			return compound
		}
		c.wait(Frame)
	}
	c.t.Fatal("no report came")
	return nil
}

func TestReportsDescribeBothStreams(t *testing.T) {
	c := newG711Call(t)
	if first, ok := c.nextReport()[0].(*rtcp.ReceiverReport); !ok || len(first.Reports) != 0 {
		t.Errorf("before any media the report is %v", first)
	}
	for i, seq := range []uint16{65534, 65535, 1} {
		c.Uplink(c.now, voice(7, seq, uint32(160*i)))
		c.wait(Frame)
	}
	sent := c.decode(c.downlink(voice(1, 1, 0)))
	theirs, _ := rtcp.SenderReport{SSRC: 7, NTPTime: 0x1111_2222_3333_4444}.Marshal()
	c.TakeReports(c.now, [][]byte{theirs})
	since := c.now

	report := c.nextReport()[0].(*rtcp.SenderReport)
	elapsed := c.now.Sub(since)
	inStep := report.RTPTime == sent.Timestamp+uint32(8*elapsed.Milliseconds())
	if report.SSRC != sent.SSRC || report.PacketCount != 1 || report.OctetCount != 160 || !inStep {
		t.Errorf("%v does not describe %v", report, sent)
	}
	want := rtcp.ReceptionReport{
		SSRC: 7, FractionLost: 64, TotalLost: 1, LastSequenceNumber: 1<<16 + 1,
		LastSenderReport: 0x2222_3333, Delay: uint32(elapsed << 16 / time.Second),
	}
	if len(report.Reports) != 1 || report.Reports[0] != want {
		t.Errorf("the blocks are %+v, not %+v", report.Reports, want)
	}
}

func TestEveryCodecIsKeptAlive(t *testing.T) {
	for codec, want := range map[string][]byte{"OPUS/48000/2": opusSilence, "G722/8000": nil, "AMR/8000": nil} {
		c := newCall(t, codec, 96)
		packets := 0
		for range 2 * keepAlive / Frame {
			if datagram := c.Tick(c.now); datagram != nil {
				packets++
				if p := c.decode(datagram); p.PayloadType != 96 || !bytes.Equal(p.Payload, want) {
					t.Errorf("%s is sent %v", codec, p)
				}
			}
			c.wait(Frame)
		}
		if packets != 2 {
			t.Errorf("%s is sent %d packets", codec, packets)
		}
	}
}
