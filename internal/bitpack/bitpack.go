// Package bitpack reads and writes bit fields in little-endian order: bit i of
// a stream is bit i%8 of byte i/8.
package bitpack

import (
	"encoding/binary"
	"math/bits"
	"slices"
)

// MaxWidth is the widest field, which one 8-byte load covers at any offset.
const MaxWidth = 56

// Width returns the number of bits needed for values from 0 to largest.
func Width(largest int) int { return bits.Len(uint(largest)) }

// Size returns the length of a finished stream of n bits: whole 8-byte words,
// and one more so that Get may always load 8 bytes.
func Size(n uint64) uint64 { return (n+63)/64*8 + 8 }

// A Writer builds a stream. Its zero value is empty.
type Writer struct {
	words []uint64
	bits  uint64
}

// NewWriter returns a Writer with room for n bits.
func NewWriter(n uint64) *Writer { return &Writer{words: make([]uint64, 0, Size(n)/8)} }

// Put appends v, which must fit in width bits.
func (w *Writer) Put(v uint64, width int) {
	if width == 0 {
		return
	}
	used := int(w.bits % 64)
	if used == 0 {
		w.words = append(w.words, 0)
	}
	w.words[len(w.words)-1] |= v << used
	if used+width > 64 {
		w.words = append(w.words, v>>(64-used))
	}
	w.bits += uint64(width)
}

// Len returns the number of bits written.
func (w *Writer) Len() uint64 { return w.bits }

// AppendTo appends the finished stream, Size(w.Len()) bytes, to dst.
func (w *Writer) AppendTo(dst []byte) []byte {
	dst = slices.Grow(dst, int(Size(w.bits)))
	for _, word := range w.words {
		dst = binary.LittleEndian.AppendUint64(dst, word)
	}
	return binary.LittleEndian.AppendUint64(dst, 0)
}

// Get returns the field of at most MaxWidth bits that starts at bit offset.
func Get(stream []byte, offset uint64, width int) uint64 {
	return binary.LittleEndian.Uint64(stream[offset/8:]) >> (offset % 8) & (1<<(width&63) - 1)
}
