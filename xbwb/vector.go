package xbwb

import (
	"encoding/binary"
	"math/bits"
)

// A vector is cut into spans of 8 blocks, and each span is stored in the way
// that suits it: RRR adds a tenth to bits that look random, and is slower to read.
const (
	spanBlocks = 8
	spanBits   = spanBlocks * blockBits
	spanBytes  = spanBits / 8
	// A coded span starts with its blocks' classes.
	classesBytes = spanBlocks * classBits / 8
)

// The kinds of span.
const (
	spanPlain = iota
	spanCoded
	spanZeros
	spanOnes
)

// The directory has two levels. A group's entry holds the ones and the bytes
// before it; a span's holds them from its group's start, and its kind.
const (
	groupSpans     = 64
	groupEntrySize = 16
	spanEntrySize  = 4
	spanKindShift  = 14
	// dataPadding lets a field at the very end be read with whole words.
	dataPadding = 16
)

// spansFor leaves room for a rank just past the last bit.
func spansFor(length uint64) uint64 { return length/spanBits + 1 }

// A vector answers access and rank on compressed bits.
type vector struct {
	groups, spans, data []byte
}

var le = binary.LittleEndian

// locate returns the ones before a span, where its bytes start, and its kind.
func (v *vector) locate(span uint64) (ones, at, kind uint64) {
	group := (*[groupEntrySize]byte)(v.groups[span/groupSpans*groupEntrySize:])
	entry := uint64(le.Uint32(v.spans[span*spanEntrySize:]))
	return le.Uint64(group[:]) + entry&0xffff, le.Uint64(group[8:]) + entry>>16%(1<<spanKindShift), entry >> (16 + spanKindShift)
}

// wordMasks[spanBlocks-n:] keeps the first n words of a span.
var wordMasks = [2 * spanBlocks]uint64{1<<64 - 1, 1<<64 - 1, 1<<64 - 1, 1<<64 - 1, 1<<64 - 1, 1<<64 - 1, 1<<64 - 1, 1<<64 - 1}

// rank returns the i-th bit, and the number of ones before it.
func (v *vector) rank(i uint64) (bit, ones uint64) {
	ones, at, kind := v.locate(i / spanBits)
	block := i % spanBits / blockBits
	switch kind {
	case spanPlain:
		// Masks, because a loop's length would be mispredicted at every level of the trie.
		span, keep := (*[spanBytes]byte)(v.data[at:]), (*[spanBlocks]uint64)(wordMasks[spanBlocks-block:])
		last := le.Uint64(span[8*block:])
		return last >> (i % 64) & 1, ones + uint64(bits.OnesCount64(last&(1<<(i%64)-1))+
			bits.OnesCount64(le.Uint64(span[0:])&keep[0])+bits.OnesCount64(le.Uint64(span[8:])&keep[1])+
			bits.OnesCount64(le.Uint64(span[16:])&keep[2])+bits.OnesCount64(le.Uint64(span[24:])&keep[3])+
			bits.OnesCount64(le.Uint64(span[32:])&keep[4])+bits.OnesCount64(le.Uint64(span[40:])&keep[5])+
			bits.OnesCount64(le.Uint64(span[48:])&keep[6]))
	case spanZeros:
		return 0, ones
	case spanOnes:
		return 1, ones + i%spanBits
	}
	classes, from := le.Uint64(v.data[at:]), 8*(at+classesBytes)
	for range block {
		ones += classes & classMask
		from += uint64(offsetBits[classes&classMask])
		classes >>= classBits
	}
	class := classes & classMask
	bit, within := rankInBlock(class, v.offset(from, class), i%blockBits)
	return bit, ones + within
}

// offset reads the offset of a block of this class, from a bit of the data.
func (v *vector) offset(from, class uint64) uint64 {
	field := (*[9]byte)(v.data[from/8:])
	return (le.Uint64(field[:])>>(from%8) | uint64(field[8])<<1<<(63-from%8)) & (1<<(offsetBits[class]%64) - 1)
}

// onesBefore takes any i up to the vector's length.
func (v *vector) onesBefore(i uint64) uint64 {
	_, ones := v.rank(i)
	return ones
}
