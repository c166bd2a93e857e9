package xbwb

import (
	"errors"
	"fmt"
	"math/bits"

	"github.com/fibstore/fibstore/internal/bitpack"
)

// The most that a span may take as RRR: a smaller gain does not pay for the
// slower read. A lookup reads the shape far more often than the labels, where
// RRR also wins back what Huffman's whole bits lose.
const (
	maxCodedShapeBytes = spanBytes * 3 / 4
	maxCodedLabelBytes = spanBytes * 7 / 8
)

var errCutShort = errors.New("cut short")

// appendVector appends s, compressed: the groups' entries, the spans', and the data.
func appendVector(dst []byte, s *bitString, maxCodedBytes int) []byte {
	var spans, data []byte
	var ones, groupOnes, groupAt uint64
	for span := range spansFor(s.length) {
		at := uint64(len(data))
		if span%groupSpans == 0 {
			groupOnes, groupAt = ones, at
			dst = le.AppendUint64(le.AppendUint64(dst, ones), at)
		}
		blocks := s.words[span*spanBlocks:][:spanBlocks]
		var kind, count uint64
		data, kind, count = appendSpan(data, blocks, maxCodedBytes)
		spans = le.AppendUint16(le.AppendUint16(spans, uint16(ones-groupOnes)), uint16(at-groupAt|kind<<spanKindShift))
		ones += count
	}
	return append(append(append(dst, spans...), data...), make([]byte, dataPadding)...)
}

func appendSpan(data []byte, blocks []uint64, maxCodedBytes int) (_ []byte, kind, ones uint64) {
	codedBits := 8 * classesBytes
	for _, block := range blocks {
		class := bits.OnesCount64(block)
		ones += uint64(class)
		codedBits += int(offsetBits[class])
	}
	switch {
	case ones == 0:
		return data, spanZeros, ones
	case ones == spanBits:
		return data, spanOnes, ones
	case codedBits > 8*maxCodedBytes:
		for _, block := range blocks {
			data = le.AppendUint64(data, block)
		}
		return data, spanPlain, ones
	}
	var w bitpack.Writer
	for _, block := range blocks {
		w.Put(uint64(bits.OnesCount64(block)), classBits)
	}
	for _, block := range blocks {
		w.Put(offsetOf(block), int(offsetBits[bits.OnesCount64(block)]))
	}
	return w.AppendTo(data)[:len(data)+(codedBits+7)/8], spanCoded, ones
}

// open checks that the vector of this length at the start of data has a true
// directory and real blocks. It returns the bytes that follow.
func (v *vector) open(data []byte, length uint64) (rest []byte, err error) {
	spans := spansFor(length)
	spansAt := (spans + groupSpans - 1) / groupSpans * groupEntrySize
	dataAt := spansAt + spans*spanEntrySize
	if uint64(len(data)) < dataAt+dataPadding {
		return nil, errCutShort
	}
	v.groups, v.spans, v.data = data[:spansAt], data[spansAt:dataAt], data[dataAt:]
	var ones, end uint64
	for span := range spans {
		before, at, kind := v.locate(span)
		if before != ones || at != end {
			return nil, fmt.Errorf("the directory is wrong about span %d", span)
		}
		count, size, err := v.checkSpan(at, kind)
		if err != nil {
			return nil, fmt.Errorf("span %d: %w", span, err)
		}
		ones, end = ones+count, end+size
	}
	v.data, rest = v.data[:end+dataPadding], v.data[end+dataPadding:]
	return rest, nil
}

// checkSpan needs padding after at, and makes sure of it after the span.
func (v *vector) checkSpan(at, kind uint64) (ones, size uint64, err error) {
	room := uint64(len(v.data)) - dataPadding - at
	switch kind {
	case spanZeros:
		return 0, 0, nil
	case spanOnes:
		return spanBits, 0, nil
	case spanPlain:
		if room < spanBytes {
			return 0, 0, errCutShort
		}
		for block := range uint64(spanBlocks) {
			ones += uint64(bits.OnesCount64(le.Uint64(v.data[at+8*block:])))
		}
		return ones, spanBytes, nil
	}
	classes, used := le.Uint64(v.data[at:]), uint64(8*classesBytes)
	for block := range spanBlocks {
		class := classes >> (block * classBits) & classMask
		from := 8*at + used
		if used += uint64(offsetBits[class]); used > 8*room {
			return 0, 0, errCutShort
		}
		if class > blockBits || v.offset(from, class) >= choose[class][blockBits] {
			return 0, 0, fmt.Errorf("block %d is not one of class %d", block, class)
		}
		ones += class
	}
	return ones, (used + 7) / 8, nil
}
