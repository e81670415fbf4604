package srtp

import (
	"encoding/binary"
	"errors"
	"slices"

	"github.com/pion/rtp"

	"github.com/talkstick/talkstick/controller/mbcp"
)

// Why a Receiver refuses a datagram. Nothing marks a packet as SRTP, so ErrPlain is a guess among those that fail.
var (
	ErrForged   = errors.New("srtp: the packet is not authentic")
	ErrPlain    = errors.New("srtp: the packet is not encrypted")
	ErrReplayed = errors.New("srtp: the packet has come before, or is too old to tell")
)

const (
	// maxStreams is how many SSRCs are remembered, for RTP and for RTCP. The one heard longest ago makes room.
	maxStreams = 64
	// The rollover counter that RFC 3711 guesses is tried, and the next, for a sender whose start was not heard.
	// After an outage more are: each stands for 22 minutes of voice.
	usualGuesses, resumedGuesses = 2, 8
)

// Mark is the newest index that was accepted under one SSRC. Its stored names never change.
type Mark struct {
	SSRC  uint32 `json:"ssrc"`
	Index uint64 `json:"index"`
	// Inherited says that this was under the key before. The sender may carry on from there, or begin again.
	Inherited bool `json:"inherited,omitempty"`
}

// Marks are all that a Receiver needs to carry on after a restart. Its stored names never change.
type Marks struct {
	Key  Key    `json:"key"`
	RTP  []Mark `json:"rtp,omitempty"`
	RTCP []Mark `json:"rtcp,omitempty"`
}

// window is a replay list (RFC 3711, 3.3.2).
type window struct {
	Mark
	seen    uint64 // bit n stands for the index n before the mark
	resumed bool   // packets beyond the mark may have been accepted before the restart
}

// windows has the one heard last at its end.
type windows []window

// Receiver authenticates and decrypts all that one key protects.
type Receiver struct {
	cipher
	rtp, rtcp windows
	former    *Receiver // for the key before, until the sender has changed over
	plainSize int       // of the last RTP packet

	// Reused, so that a packet costs no allocation.
	plain  []byte
	header rtp.Header
}

// NewReceiver returns one that has heard nothing.
func NewReceiver(key Key) *Receiver { return &Receiver{cipher: cipher{key: key}} }

// ResumeReceiver returns one that refuses all up to the marks.
func ResumeReceiver(marks Marks) *Receiver {
	resume := func(marks []Mark) (list windows) {
		for _, mark := range marks {
			list = append(list, window{Mark: mark, seen: allUsed, resumed: true})
		}
		return list
	}
	return &Receiver{cipher: cipher{key: marks.Key}, rtp: resume(marks.RTP), rtcp: resume(marks.RTCP)}
}

// Rekeyed returns the receiver for the sender's next key. It takes the present one until that is heard.
func (r *Receiver) Rekeyed(key Key) *Receiver {
	next := NewReceiver(key)
	for _, w := range r.rtp {
		next.rtp = append(next.rtp, window{Mark: Mark{w.SSRC, w.Index, true}})
	}
	r.former = nil
	next.former = r
	return next
}

// Key returns the key that it decrypts with.
func (r *Receiver) Key() Key { return r.key }

// Marks returns what ResumeReceiver takes.
func (r *Receiver) Marks() Marks { return Marks{Key: r.key, RTP: r.rtp.marks(), RTCP: r.rtcp.marks()} }

// HasHeard reports whether it has accepted any RTCP, or else any RTP.
func (r *Receiver) HasHeard(rtcp bool) bool { return len(*r.windowsOf(rtcp)) > 0 }

func (r *Receiver) windowsOf(rtcp bool) *windows {
	if rtcp {
		return &r.rtcp
	}
	return &r.rtp
}

// Open decrypts a datagram of SRTP or SRTCP in place. After an error the datagram and the receiver are as they were.
func (r *Receiver) Open(datagram []byte) ([]byte, error) {
	mark, authentic := r.decrypt(datagram)
	switch {
	case !authentic && r.former != nil:
		return r.former.Open(datagram)
	case !authentic && r.looksPlain(datagram):
		return nil, ErrPlain
	case !authentic:
		return nil, ErrForged
	}
	isRTCP := mbcp.IsRTCP(datagram)
	if isNew := r.windowsOf(isRTCP).accept(mark); !isNew {
		return nil, ErrReplayed
	}
	r.former = nil
	if !isRTCP {
		r.plainSize = len(r.plain)
	}
	return append(datagram[:0], r.plain...), nil
}

// Vouches reports whether a datagram is authentic, and newer than any so far. It changes neither.
func (r *Receiver) Vouches(datagram []byte) bool {
	mark, authentic := r.decrypt(datagram)
	if !authentic {
		return false
	}
	w := r.windowsOf(mbcp.IsRTCP(datagram)).find(mark.SSRC)
	return w == nil || w.Inherited || mark.Index > w.Index
}

// decrypt leaves an authentic packet in r.plain. It does not work in place, since GCM wipes what it refuses.
func (r *Receiver) decrypt(datagram []byte) (mark Mark, authentic bool) {
	switch {
	case len(datagram) < rtpHeaderSize:
		return mark, false
	case mbcp.IsRTCP(datagram):
		return r.decryptRTCP(datagram)
	}
	ssrc := binary.BigEndian.Uint32(datagram[8:])
	seq := binary.BigEndian.Uint16(datagram[2:])
	w := r.rtp.find(ssrc)
	first, count := w.guesses(seq)
	for roc := first; roc < first+count; roc++ {
		if r.decryptRTP(datagram, ssrc, roc) {
			return Mark{SSRC: ssrc, Index: roc<<16 | uint64(seq)}, true
		}
	}
	mayBeginAgain := w != nil && w.Inherited && first > 0
	return Mark{SSRC: ssrc, Index: uint64(seq)}, mayBeginAgain && r.decryptRTP(datagram, ssrc, 0)
}

func (r *Receiver) decryptRTP(datagram []byte, ssrc uint32, roc uint64) (authentic bool) {
	context := r.contextFor(ssrc)
	context.SetROC(ssrc, uint32(roc))
	plain, err := context.DecryptRTP(r.plain, datagram, &r.header)
	if err != nil {
		return false
	}
	r.plain = plain
	return true
}

func (r *Receiver) decryptRTCP(datagram []byte) (mark Mark, authentic bool) {
	const indexSize = 4
	mark.SSRC = binary.BigEndian.Uint32(datagram[4:])
	plain, err := r.contextFor(mark.SSRC).DecryptRTCP(r.plain, datagram, nil)
	if err != nil {
		return mark, false
	}
	r.plain = plain
	tagSize, _ := suites[r.key.suite].profile.AEADAuthTagLen() // only GCM's tag comes before the index
	mark.Index = uint64(binary.BigEndian.Uint32(datagram[len(plain)+tagSize:][:indexSize])) % rtcpIndices
	return mark, true
}

// looksPlain reports whether a datagram has no room for a tag: RTCP that its lengths fill exactly, or RTP that
// is as long as the last packet was once decrypted, or that holds whole 10 ms of G.711.
func (r *Receiver) looksPlain(datagram []byte) bool {
	const pcmu, pcma, tenMilliseconds = 0, 8, 80
	if len(datagram) < rtcpHeaderSize || datagram[0]>>6 != 2 {
		return false
	}
	if mbcp.IsRTCP(datagram) {
		whole, _ := WalkRTCP(datagram)
		return whole
	}
	payloadType := datagram[1] & 0x7f
	isG711 := payloadType == pcmu || payloadType == pcma
	return len(datagram) == r.plainSize || isG711 && (len(datagram)-rtpHeaderSize)%tenMilliseconds == 0
}

// WalkRTCP reports whether a datagram is a whole compound packet in the clear, and whether it has an APP packet.
func WalkRTCP(datagram []byte) (whole, hasApp bool) {
	const app, word = 204, 4
	for len(datagram) >= word && datagram[0]>>6 == 2 {
		size := word * (1 + int(binary.BigEndian.Uint16(datagram[2:])))
		if size > len(datagram) {
			return false, false
		}
		hasApp = hasApp || datagram[1] == app
		datagram = datagram[size:]
	}
	return len(datagram) == 0, hasApp
}

// guesses returns the rollover counters to try for a sequence number (RFC 3711, appendix A). A nil window is a new one.
func (w *window) guesses(seq uint16) (first, count uint64) {
	if w == nil {
		return 0, usualGuesses
	}
	nearest := int64(w.Index) + int64(int16(seq-uint16(w.Index)))
	first = uint64(max(nearest, 0)) >> 16
	if w.resumed {
		return first, resumedGuesses
	}
	return first, usualGuesses
}

func (list windows) indexOf(ssrc uint32) int {
	return slices.IndexFunc(list, func(w window) bool { return w.SSRC == ssrc })
}

func (list windows) find(ssrc uint32) *window {
	if i := list.indexOf(ssrc); i >= 0 {
		return &list[i]
	}
	return nil
}

// accept notes an authentic packet, unless it is a replay.
func (list *windows) accept(mark Mark) (isNew bool) {
	w := window{Mark: mark, seen: 1}
	i := list.indexOf(mark.SSRC)
	if i >= 0 && !(*list)[i].Inherited {
		w = (*list)[i]
		if advanced := w.advance(mark.Index); !advanced {
			return false
		}
	}
	if i < 0 && len(*list) == maxStreams {
		i = 0
	}
	if i >= 0 {
		*list = slices.Delete(*list, i, i+1)
	}
	*list = append(*list, w)
	return true
}

func (w *window) advance(index uint64) (isNew bool) {
	if index <= w.Index {
		behind := w.Index - index
		isNew = behind < windowSize && w.seen&(1<<behind) == 0
		w.seen |= 1 << behind
		return isNew
	}
	w.seen = w.seen<<(index-w.Index) | 1
	w.Index = index
	if w.resumed {
		w.seen = allUsed
		w.resumed = false
	}
	return true
}

func (list windows) marks() (marks []Mark) {
	for _, w := range list {
		marks = append(marks, w.Mark)
	}
	return marks
}
