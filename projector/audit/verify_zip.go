package audit

import (
	"archive/zip"
	"bufio"
	"bytes"
	"compress/flate"
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
	"io"
	"math"
	"regexp"
)

// A zip file says most things twice, and unpackers differ in which they believe. This file accepts only an
// archive that all of them read alike; docs/audit-format.md lists the rules. Section numbers are APPNOTE.TXT's.

const (
	signatureLocal      = 0x04034b50
	signatureDescriptor = 0x08074b50
	signatureCentral    = 0x02014b50
	signatureEnd64      = 0x06064b50
	signatureLocator    = 0x07064b50
	signatureEnd        = 0x06054b50

	flagDescriptor = 1 << 3
	allowedFlags   = flagDescriptor | 1<<1 | 1<<2 | 1<<11 // the others are Deflate's level, and UTF-8

	extraZip64     = 0x0001
	extraTimestamp = 0x5455
)

// memberFields are those that a local header (4.3.7) and a central one (4.3.12) share.
type memberFields struct {
	Version, Flags, Method, Time, Date uint16
	CRC, Packed, Size                  uint32
	NameLength, ExtraLength            uint16
}

type localHeader struct {
	Signature uint32
	Member    memberFields
}

type centralHeader struct {
	Signature                               uint32
	MadeBy                                  uint16
	Member                                  memberFields
	CommentLength, Disk, InternalAttributes uint16
	ExternalAttributes, Offset              uint32
}

// end64 is the Zip64 end record (4.3.14) with its locator (4.3.15).
type end64 struct {
	Signature                   uint32
	Length                      uint64
	MadeBy, Version             uint16
	Disk, DirectoryDisk         uint32
	OnDisk, Count, Size, Offset uint64

	LocatorSignature, LocatorDisk uint32
	LocatorOffset                 uint64
	Disks                         uint32
}

// endRecord ends the file (4.3.16).
type endRecord struct {
	Signature                          uint32
	Disk, DirectoryDisk, OnDisk, Count uint16
	Size, Offset                       uint32
	CommentLength                      uint16
}

var memberName = regexp.MustCompile(`^([a-z]+/)?[A-Za-z0-9][A-Za-z0-9.-]*$`)

// zipWalk reads an archive from its first byte to its last. What cannot be read is zeros, which match nothing.
type zipWalk struct {
	file io.ReaderAt
	at   int64
}

func (w *zipWalk) bytes(n int) []byte {
	b := make([]byte, n)
	_, _ = w.file.ReadAt(b, w.at)
	w.at += int64(n)
	return b
}

func (w *zipWalk) read(into any) {
	_, _ = binary.Decode(w.bytes(binary.Size(into)), binary.LittleEndian, into) // the size is its own
}

// openZip returns the members of an archive that has one possible reading. copyMember checks each one's data.
func openZip(bundle io.ReaderAt, size int64) ([]*zip.File, error) {
	archive, err := zip.NewReader(bundle, size)
	if err != nil {
		return nil, fmt.Errorf("it is not a bundle: %w", err)
	}
	if len(archive.File) == 0 {
		return nil, errors.New("it is not a bundle: the zip file is empty")
	}
	if err := checkLayout(bundle, size, archive.File); err != nil {
		return nil, fmt.Errorf("the zip file could be unpacked in more than one way: %w", err)
	}
	return archive.File, nil
}

func checkLayout(bundle io.ReaderAt, size int64, members []*zip.File) error {
	w := &zipWalk{file: bundle}
	offsets := make([]int64, len(members))
	for i, m := range members {
		offsets[i] = w.at
		if err := w.member(m, size); err != nil {
			return fmt.Errorf("%.100q: %w", m.Name, err)
		}
	}
	directory := w.at
	for i, m := range members {
		if err := w.directoryEntry(m, offsets[i]); err != nil {
			return fmt.Errorf("%.100q: %w", m.Name, err)
		}
	}
	if !w.ends(uint64(len(members)), uint64(directory), size) {
		return errors.New("something has been added to it, beside its members")
	}
	return nil
}

// member walks over a local header, the data and any descriptor, which must agree with the directory.
func (w *zipWalk) member(m *zip.File, size int64) error {
	var header localHeader
	w.read(&header)
	h := header.Member
	name := w.bytes(int(h.NameLength))
	extra := w.bytes(int(h.ExtraLength))
	hasDescriptor := m.Flags&flagDescriptor != 0
	stated := [3]uint64{uint64(m.CRC32), m.CompressedSize64, m.UncompressedSize64}
	if hasDescriptor {
		stated = [3]uint64{}
	}
	switch {
	case header.Signature != signatureLocal || string(name) != m.Name:
		return errors.New("something else lies where it should begin")
	case !memberName.MatchString(m.Name):
		return errors.New("it is no name that a bundle has")
	case h.Flags != m.Flags || h.Method != m.Method || h.Size == math.MaxUint32 || h.Packed == math.MaxUint32 ||
		stated != [3]uint64{uint64(h.CRC), uint64(h.Packed), uint64(h.Size)} || m.CompressedSize64 > uint64(size):
		return errors.New("its local header disagrees with the directory")
	case m.Flags&^allowedFlags != 0 || m.Method != zip.Deflate && (m.Method != zip.Store || hasDescriptor):
		return errors.New("it is neither deflated, nor stored behind its size")
	}
	if zip64, ok := parseExtra(extra); !ok || zip64 != nil {
		return errors.New("its local header has an extra field other than a time")
	}
	w.at += int64(m.CompressedSize64)
	if !hasDescriptor {
		return nil
	}
	le := binary.LittleEndian
	want := le.AppendUint32(le.AppendUint32(nil, signatureDescriptor), m.CRC32)
	if max(m.CompressedSize64, m.UncompressedSize64) >= math.MaxUint32 {
		want = le.AppendUint64(le.AppendUint64(want, m.CompressedSize64), m.UncompressedSize64)
	} else {
		want = le.AppendUint32(le.AppendUint32(want, uint32(m.CompressedSize64)), uint32(m.UncompressedSize64))
	}
	if !bytes.Equal(w.bytes(len(want)), want) {
		return errors.New("its data descriptor disagrees with the directory")
	}
	return nil
}

// parseExtra returns the data of the Zip64 field, and false if there is any other but one timestamp.
func parseExtra(extra []byte) (zip64 []byte, ok bool) {
	const longestTimestamp = 13
	timed := false
	for len(extra) >= 4 {
		id := binary.LittleEndian.Uint16(extra)
		end := 4 + int(binary.LittleEndian.Uint16(extra[2:]))
		switch {
		case end > len(extra):
			return nil, false
		case id == extraTimestamp && !timed && end-4 <= longestTimestamp:
			timed = true
		case id == extraZip64 && zip64 == nil:
			zip64 = extra[4:end]
		default:
			return nil, false
		}
		extra = extra[end:]
	}
	return zip64, len(extra) == 0
}

func (w *zipWalk) directoryEntry(m *zip.File, offset int64) error {
	// Any bit but these makes a link, a folder, a hidden file or a program: read-only, archive, and Unix's 0100666.
	const plainFile = 0x01 | 0x20 | 0o100666<<16
	var h centralHeader
	w.read(&h)
	name := w.bytes(int(h.Member.NameLength))
	zip64, plain := parseExtra(w.bytes(int(h.Member.ExtraLength)))
	switch {
	case h.Signature != signatureCentral || string(name) != m.Name:
		return errors.New("something else lies where the directory should list it")
	case !plain || h.CommentLength != 0:
		return errors.New("it has a comment, or an extra field other than a time")
	case h.Disk != 0 || h.InternalAttributes != 0 || h.ExternalAttributes&^plainFile != 0:
		return errors.New("it is marked as other than a plain file")
	}
	// A number that is too large is in the Zip64 field instead, in this order (4.5.3).
	var want []byte
	short := []uint32{h.Member.Size, h.Member.Packed, h.Offset}
	for i, value := range []uint64{m.UncompressedSize64, m.CompressedSize64, uint64(offset)} {
		alsoThere := i == 2 && len(want) == 16 && len(zip64) == 24 // Go repeats the offset behind the sizes
		if short[i] != math.MaxUint32 && uint64(short[i]) != value {
			return errors.New("the directory puts it elsewhere")
		}
		if short[i] == math.MaxUint32 || alsoThere {
			want = binary.LittleEndian.AppendUint64(want, value)
		}
	}
	if !bytes.Equal(zip64, want) {
		return errors.New("its Zip64 field disagrees with the rest")
	}
	return nil
}

// ends reports whether the rest of the file is end records that describe the directory just walked.
func (w *zipWalk) ends(count, directory uint64, size int64) bool {
	const locatorSize = 20
	directorySize := uint64(w.at) - directory
	var (
		long end64
		end  endRecord
	)
	isZip64 := size-w.at > int64(binary.Size(end))
	if isZip64 {
		w.read(&long)
		want := end64{
			Signature: signatureEnd64, Length: 44, MadeBy: long.MadeBy, Version: long.Version,
			OnDisk: count, Count: count, Size: directorySize, Offset: directory,
			LocatorSignature: signatureLocator, LocatorOffset: directory + directorySize, Disks: 1,
		}
		if long != want {
			return false
		}
	} else { // an unpacker looks here for a locator, whatever else these bytes are part of
		before := zipWalk{file: w.file, at: w.at - locatorSize}
		if binary.LittleEndian.Uint32(before.bytes(4)) == signatureLocator {
			return false
		}
	}
	w.read(&end)
	is := func(short, most, value uint64) bool { return short == value || isZip64 && short == most }
	return w.at == size && end.Signature == signatureEnd && end.Disk|end.DirectoryDisk|end.CommentLength == 0 &&
		end.OnDisk == end.Count && is(uint64(end.Count), math.MaxUint16, count) &&
		is(uint64(end.Size), math.MaxUint32, directorySize) && is(uint64(end.Offset), math.MaxUint32, directory)
}

// copyMember unpacks a member. Its Deflate stream must end with its last byte, since an unpacker that reads
// from the front takes what follows that stream for the next member.
func copyMember(to io.Writer, member *zip.File) error {
	raw, err := member.OpenRaw()
	if err != nil {
		return fmt.Errorf("%s: %w", member.Name, err)
	}
	packed := bufio.NewReaderSize(raw, 32<<10) // of an io.ByteReader, flate takes no more than it needs
	var data io.Reader = packed
	if member.Method == zip.Deflate {
		data = flate.NewReader(packed)
	}
	sum := crc32.NewIEEE()
	size := int64(min(member.UncompressedSize64, math.MaxInt64-1))
	n, err := io.Copy(io.MultiWriter(to, sum), io.LimitReader(data, size+1))
	if err != nil {
		return fmt.Errorf("%s: %w", member.Name, err)
	}
	if _, err := packed.ReadByte(); err == nil || n != size || sum.Sum32() != member.CRC32 {
		return fmt.Errorf("%s: its data is not of the size and checksum that the zip file states", member.Name)
	}
	return nil
}
