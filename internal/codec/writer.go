// Package codec holds the byte-level pieces that all of fibstore's formats
// share: varints, strings, prefixes, dictionaries and checksums.
package codec

import (
	"encoding/binary"
	"net/netip"
)

// ipv6Bias is added to an IPv6 prefix's length, so one byte gives both the
// family and the length.
const ipv6Bias = 64

// A Writer appends values to Buf. Its zero value is ready to use.
type Writer struct {
	Buf []byte
}

// Byte appends one byte.
func (w *Writer) Byte(b byte) { w.Buf = append(w.Buf, b) }

// Bool appends 1 or 0.
func (w *Writer) Bool(b bool) {
	if b {
		w.Byte(1)
	} else {
		w.Byte(0)
	}
}

// Uint appends an unsigned LEB128 varint.
func (w *Writer) Uint(v uint64) { w.Buf = binary.AppendUvarint(w.Buf, v) }

// Int appends a count or an index, which must not be negative.
func (w *Writer) Int(v int) { w.Uint(uint64(v)) }

// Raw appends b with no length.
func (w *Writer) Raw(b []byte) { w.Buf = append(w.Buf, b...) }

// Bytes appends b after its length.
func (w *Writer) Bytes(b []byte) {
	w.Int(len(b))
	w.Raw(b)
}

// String appends s after its length.
func (w *Writer) String(s string) {
	w.Int(len(s))
	w.Buf = append(w.Buf, s...)
}

// Prefix appends p's length and then only the address bytes that it covers.
func (w *Writer) Prefix(p netip.Prefix) {
	addr, size := p.Addr().As16(), (p.Bits()+7)/8
	if p.Addr().Is4() {
		w.Byte(byte(p.Bits()))
		w.Raw(addr[12 : 12+size])
		return
	}
	w.Byte(byte(ipv6Bias + p.Bits()))
	w.Raw(addr[:size])
}
