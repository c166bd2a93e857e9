package mrt

import (
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"slices"

	gomrt "github.com/osrg/gobgp/v4/pkg/packet/mrt"
)

const (
	headerSize = gomrt.MRT_COMMON_HEADER_LEN
	maxRecord  = 16 << 20
)

var recordTypes = []gomrt.MRTType{
	gomrt.TABLE_DUMP, gomrt.TABLE_DUMPv2, gomrt.BGP4MP, gomrt.BGP4MP_ET,
	gomrt.OSPFv2, gomrt.OSPFv3, gomrt.OSPFv3_ET, gomrt.ISIS, gomrt.ISIS_ET,
}

// Sniff reports whether a file that starts with head is MRT.
func Sniff(head []byte) bool {
	if len(head) < 7 || !slices.Contains(recordTypes, gomrt.MRTType(binary.BigEndian.Uint16(head[4:]))) || head[6] != 0 {
		return false
	}
	// UTF-16 text can get this far, but its next character would be a huge length.
	return len(head) < 10 || binary.BigEndian.Uint16(head[8:]) < '\t'
}

// Read decodes an MRT file. After each record it calls done with the record's
// offset and its error, if any, and stops if done returns false.
func (d *Decoder) Read(r io.Reader, done func(offset int64, err error) bool) {
	var body []byte
	for offset := int64(0); ; offset += headerSize + int64(len(body)) {
		header, err := readRecord(r, &body)
		if errors.Is(err, io.EOF) {
			return
		} else if err != nil {
			done(offset, err)
			return
		}
		if !done(offset, d.decode(header, body)) {
			return
		}
	}
}

func readRecord(r io.Reader, body *[]byte) (header gomrt.MRTHeader, err error) {
	var raw [headerSize]byte
	if n, err := io.ReadFull(r, raw[:]); errors.Is(err, io.ErrUnexpectedEOF) {
		return header, cutShort(n)
	} else if err != nil {
		return header, err
	}
	fields := cursor{data: raw[:]}
	header = gomrt.MRTHeader{Timestamp: fields.uint(4), Type: gomrt.MRTType(fields.uint(2)), SubType: uint16(fields.uint(2)), Len: fields.uint(4)}
	switch {
	case !slices.Contains(recordTypes, header.Type):
		return header, fmt.Errorf("%d is no MRT record type; the file is damaged, or is not MRT", header.Type)
	case header.Len > maxRecord:
		return header, fmt.Errorf("the record claims %d bytes, over the limit of %d MiB", header.Len, maxRecord>>20)
	}
	*body = slices.Grow((*body)[:0], int(header.Len))[:header.Len]
	n, err := io.ReadFull(r, *body)
	if errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF) {
		err = cutShort(headerSize + n)
	}
	return header, err
}

func cutShort(got int) error {
	return fmt.Errorf("the file is cut short, %d bytes into the record that starts here; copy or download it again", got)
}

func (d *Decoder) decode(header gomrt.MRTHeader, body []byte) error {
	c := &cursor{data: body}
	switch header.Type {
	case gomrt.TABLE_DUMP:
		return d.tableDump(header, c)
	case gomrt.TABLE_DUMPv2:
		return d.tableDumpV2(header, c)
	case gomrt.BGP4MP_ET:
		c.take(4) // microseconds
		return d.session(header, c)
	case gomrt.BGP4MP:
		return d.session(header, c)
	}
	d.Foreign++
	return nil
}

func unknownSubtype(header gomrt.MRTHeader) error {
	return fmt.Errorf("records of type %d have no subtype %d that fibstore knows", header.Type, header.SubType)
}
