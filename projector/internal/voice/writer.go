package voice

import (
	"bufio"
	"io"
	"time"
)

// Writer writes frames as a file. The first error sticks, and each method returns it.
type Writer struct {
	// Length is how long the file plays so far.
	Length time.Duration

	out     *bufio.Writer
	silence Frame
	ogg     *oggPages // nil for AMR
	err     error
}

// NewWriter begins a file of a format other than None.
func NewWriter(to io.Writer, format Format) *Writer {
	w := &Writer{out: bufio.NewWriter(to)}
	if format == Opus {
		w.silence = Frame{[]byte(opusSilence), 20 * time.Millisecond}
		w.ogg = new(oggPages)
		_, w.err = w.out.Write(w.ogg.opusHeaders())
	} else {
		w.silence = Frame{[]byte(amrModes[format].silence), amrFrameLength}
		_, w.err = w.out.WriteString(amrModes[format].magic)
	}
	return w
}

// Write adds a frame at an offset, to within 10 ms. If that place is taken it comes later, since no speech may be lost.
func (w *Writer) Write(offset time.Duration, f Frame) error {
	if f.Data == nil {
		return w.PadTo(offset + f.Length)
	}
	if err := w.PadTo(offset); err != nil {
		return err
	}
	w.add(f)
	return w.err
}

// PadTo adds silence up to an offset.
func (w *Writer) PadTo(offset time.Duration) error {
	for w.err == nil && offset-w.Length > w.silence.Length/2 {
		w.add(w.silence)
	}
	return w.err
}

func (w *Writer) add(f Frame) {
	w.Length += f.Length
	if w.ogg == nil {
		_, w.err = w.out.Write(f.Data)
		return
	}
	if w.ogg.isFull(f.Data) {
		_, w.err = w.out.Write(w.ogg.page(0))
	}
	w.ogg.add(f.Data, w.Length)
}

// Close ends the file. It does not close the underlying writer.
func (w *Writer) Close() error {
	if w.Length == 0 { // players refuse a file without a frame
		w.add(w.silence)
	}
	if w.ogg != nil {
		_, _ = w.out.Write(w.ogg.page(lastPage)) // Flush returns its error
	}
	return w.out.Flush()
}
