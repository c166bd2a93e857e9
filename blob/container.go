package blob

import (
	"encoding/binary"
	"errors"
	"fmt"

	"github.com/fibstore/fibstore/fib"
	"github.com/fibstore/fibstore/internal/codec"
)

// FormatVersion is the version of the blob and delta formats that this release
// writes. It reads this one and all before.
const FormatVersion = 1

const (
	blobMagic    = "FIBBLOB\n"
	sectionAlign = 64 // a cache line
)

// The sections, in the order of the header's table and of the file.
const (
	sectionIPv4 = iota // the first two are indexed by fib.Family
	sectionIPv6
	sectionNodes // only the wide layout has any bytes here
	sectionActions
	sectionCount
)

// header is the first 128 bytes of a blob. docs/formats.md has it as a table.
type header struct {
	Magic    [8]byte
	Version  uint16
	Layout   Layout
	Barrier  uint8
	_        [4]byte
	Size     uint64 // of the whole blob
	_        [8]byte
	Digest   fib.Digest
	Sections [sectionCount]struct{ Offset, Size uint64 }
}

var headerSize = binary.Size(header{})

type sections [sectionCount][]byte

func pack(h header, parts sections) []byte {
	copy(h.Magic[:], blobMagic)
	h.Version = FormatVersion
	end := uint64(headerSize)
	for i, part := range parts {
		h.Sections[i].Offset = (end + sectionAlign - 1) / sectionAlign * sectionAlign
		h.Sections[i].Size = uint64(len(part))
		end = h.Sections[i].Offset + h.Sections[i].Size
	}
	h.Size = end + codec.SealSize
	data := make([]byte, end, h.Size)
	_, _ = binary.Encode(data, binary.LittleEndian, h) // it fits, and its size is fixed
	for i, part := range parts {
		copy(data[h.Sections[i].Offset:], part)
	}
	return codec.Seal(nil, data)
}

func unpack(data []byte) (h header, parts sections, err error) {
	if err := checkPreamble(data, blobMagic); err != nil {
		return h, parts, err
	}
	if _, err := binary.Decode(data, binary.LittleEndian, &h); err != nil {
		return h, parts, fmt.Errorf("cut short at byte %d, inside its header", len(data))
	}
	if h.Size != uint64(len(data)) {
		return h, parts, fmt.Errorf("it has %d bytes, but its header says %d", len(data), h.Size)
	}
	body, err := codec.Unseal(nil, data)
	if err != nil {
		return h, parts, err
	}
	end, limit := uint64(headerSize), uint64(len(body))
	for i, s := range h.Sections {
		if s.Offset < end || s.Offset%sectionAlign != 0 || s.Offset > limit || s.Size > limit-s.Offset {
			return h, parts, fmt.Errorf("section %d, of %d bytes at byte %d, is out of place", i, s.Size, s.Offset)
		}
		end = s.Offset + s.Size
		parts[i] = body[s.Offset:end:end]
	}
	return h, parts, nil
}

// checkPreamble checks the magic number and the format version that start both
// blobs and deltas.
func checkPreamble(data []byte, magic string) error {
	if len(data) < len(magic)+2 || string(data[:len(magic)]) != magic {
		return fmt.Errorf("it does not start with the magic number %q", magic)
	}
	switch version := binary.LittleEndian.Uint16(data[len(magic):]); {
	case version == 0:
		return errors.New("format version 0")
	case version > FormatVersion:
		return fmt.Errorf("%w: version %d, not %d", fib.ErrNewerFormat, version, FormatVersion)
	}
	return nil
}

// refuse gives every failure to read a blob or a delta its class.
func refuse(what string, err error) error {
	if errors.Is(err, fib.ErrNewerFormat) {
		return fmt.Errorf("%s %w", what, err)
	}
	return fmt.Errorf("%s is %w: %w", what, fib.ErrDamaged, err)
}
