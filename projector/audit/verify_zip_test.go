package audit

import (
	"archive/zip"
	"bytes"
	"compress/flate"
	"encoding/binary"
	"hash/crc32"
	"io"
	"slices"
	"strings"
	"testing"
)

// packedMember is a member with every field that a zip file can get wrong. It starts out stored, and right.
type packedMember struct {
	local                    localHeader
	central                  centralHeader
	localName, name          string
	localExtra, extra        []byte
	before, data, descriptor []byte
}

func littleEndian(values ...any) (b []byte) {
	for _, value := range values {
		b, _ = binary.Append(b, binary.LittleEndian, value)
	}
	return b
}

// repack builds the archive by hand, with a change to the member that has a name.
func (b *bundle) repack(name string, change func(*packedMember)) []byte {
	var body, directory []byte
	members := b.members()
	for _, m := range members {
		size := uint32(len(m.data))
		fields := memberFields{Version: 20, Date: 33, CRC: crc32.ChecksumIEEE(m.data), Packed: size, Size: size}
		p := packedMember{
			local:     localHeader{signatureLocal, fields},
			central:   centralHeader{Signature: signatureCentral, MadeBy: 20, Member: fields},
			localName: m.name, name: m.name, data: m.data,
		}
		if m.name == name {
			change(&p)
		}
		body = append(body, p.before...)
		p.central.Offset += uint32(len(body))
		p.local.Member.NameLength = uint16(len(p.localName))
		p.local.Member.ExtraLength = uint16(len(p.localExtra))
		p.central.Member.NameLength = uint16(len(p.name))
		p.central.Member.ExtraLength = uint16(len(p.extra))
		body = slices.Concat(body, littleEndian(p.local), []byte(p.localName), p.localExtra, p.data, p.descriptor)
		directory = slices.Concat(directory, littleEndian(p.central), []byte(p.name), p.extra)
	}
	count := uint16(len(members))
	return slices.Concat(body, directory, littleEndian(endRecord{
		Signature: signatureEnd, OnDisk: count, Count: count, Size: uint32(len(directory)), Offset: uint32(len(body)),
	}))
}

// deflate packs a member, with further bytes behind the end of its stream.
func (p *packedMember) deflate(behind []byte) {
	var packed bytes.Buffer
	w, _ := flate.NewWriter(&packed, flate.BestSpeed)
	_, _ = w.Write(p.data)
	_ = w.Close()
	p.data = append(packed.Bytes(), behind...)
	p.central.Member.Method = zip.Deflate
	p.central.Member.Packed = uint32(len(p.data))
	p.local.Member = p.central.Member
}

func (p *packedMember) addDescriptor() {
	p.central.Member.Flags = flagDescriptor
	f := p.central.Member
	p.local.Member = memberFields{Version: 20, Flags: f.Flags, Method: f.Method}
	p.descriptor = littleEndian(uint32(signatureDescriptor), f.CRC, f.Packed, f.Size)
}

func TestAnArchiveWithASecondReadingFails(t *testing.T) {
	t.Parallel()
	b := incidentBundle(t)
	const report = "report.html"
	must(t, b.verify(b.repack(report, func(*packedMember) {})))
	must(t, b.verify(b.repack(report, func(p *packedMember) {
		p.deflate(nil)
		p.addDescriptor()
	})))
	forged := slices.Concat(
		littleEndian(localHeader{signatureLocal, memberFields{Packed: 6, Size: 6, NameLength: uint16(len(report))}}),
		[]byte(report+"FORGED"))
	unicodePath := littleEndian(uint16(0x7075), uint16(6), uint8(1), crc32.ChecksumIEEE([]byte(report)), uint8('x'))
	for name, change := range map[string]func(*packedMember){
		"a longer local header": func(p *packedMember) {
			p.data = append(p.data, "FORGED"...)
			p.local.Member.Packed += 6
			p.local.Member.Size += 6
		},
		"a shorter local header":          func(p *packedMember) { p.local.Member.Size-- },
		"an unlisted member before":       func(p *packedMember) { p.before = forged },
		"an unlisted member after":        func(p *packedMember) { p.descriptor = forged },
		"a member within deflated data":   func(p *packedMember) { p.deflate(forged) },
		"another local name":              func(p *packedMember) { p.localName = "records.csv" },
		"a Unicode path":                  func(p *packedMember) { p.extra = unicodePath },
		"a local Unicode path":            func(p *packedMember) { p.localExtra = unicodePath },
		"another local method":            func(p *packedMember) { p.local.Member.Method = zip.Deflate },
		"stored data of no stated length": (*packedMember).addDescriptor,
		"a symbolic link":                 func(p *packedMember) { p.central.ExternalAttributes = 0o120644 << 16 },
		"a hidden file":                   func(p *packedMember) { p.central.ExternalAttributes = 0x02 },
		"text to convert":                 func(p *packedMember) { p.central.InternalAttributes = 1 },
		"a needless Zip64 size": func(p *packedMember) {
			p.extra = littleEndian(uint16(extraZip64), uint16(8), uint64(5))
		},
		"a descriptor that disagrees": func(p *packedMember) {
			p.deflate(nil)
			p.addDescriptor()
			p.descriptor[12]++
		},
	} {
		if err := b.verify(b.repack(report, change)); err == nil || !strings.Contains(err.Error(), "zip file") {
			t.Errorf("%s: %v", name, err)
		}
	}
	if b.verify(b.repack(signatureFile, func(p *packedMember) { p.descriptor = forged })) == nil {
		t.Error("a member before the directory passes")
	}
}

// hollow is a file of which only the small writes are kept. The rest reads as zeros.
type hollow struct {
	size   int64
	writes map[int64][]byte
}

func (h *hollow) Write(p []byte) (int, error) {
	if len(p) <= 4096 {
		h.writes[h.size] = bytes.Clone(p)
	}
	h.size += int64(len(p))
	return len(p), nil
}

func (h *hollow) ReadAt(p []byte, at int64) (int, error) {
	clear(p)
	for from, data := range h.writes {
		if skip := at - from; skip < int64(len(data)) && -skip < int64(len(p)) {
			copy(p[max(-skip, 0):], data[max(skip, 0):])
		}
	}
	if at+int64(len(p)) > h.size {
		return int(max(h.size-at, 0)), io.EOF
	}
	return len(p), nil
}

func TestAnArchiveOfOver4GiBHasAnAcceptedLayout(t *testing.T) {
	t.Parallel()
	file := &hollow{writes: map[int64][]byte{}}
	w := zip.NewWriter(file)
	piece := make([]byte, 1<<20)
	for name, pieces := range []int{1, 4100, 1} {
		size := uint64(pieces * len(piece))
		part, err := w.CreateRaw(&zip.FileHeader{
			Name: string(rune('a' + name)), Method: zip.Deflate, Flags: flagDescriptor,
			CompressedSize64: size, UncompressedSize64: size,
		})
		must(t, err)
		for range pieces {
			_, _ = part.Write(piece)
		}
	}
	must(t, w.Close())
	_, err := openZip(file, file.size)
	must(t, err)
}
