package xbwb

import (
	"errors"
	"fmt"

	"github.com/fibstore/fibstore/internal/bitpack"
)

// A wavelet is a Huffman-shaped wavelet tree with no pointers. With its nodes in
// the order that huffman describes, one rank takes a position to the next level
// (the wavelet matrix of Claude, Navarro and Ordóñez), so a table with thousands
// of next hops pays nothing for each fork.
type wavelet struct {
	bits       vector
	levels     []level
	symbols    []byte // of the leaves, bit-packed
	symbolBits int
}

type level struct {
	start, onesBefore uint64 // in the vector
	zeros             uint64
	forks             uint64
	// Below this level are so many forks, and then leaves from this number on.
	forksBelow, firstLeaf uint64
}

// access returns the i-th symbol of the text.
func (w *wavelet) access(i uint64) uint32 {
	var node uint64
	for l := range w.levels {
		level := &w.levels[l]
		bit, ones := w.bits.rank(level.start + i)
		ones -= level.onesBefore
		if node += level.forks & -bit; node >= level.forksBelow {
			return w.symbol(level.firstLeaf + node - level.forksBelow)
		}
		if i -= ones; bit == 1 {
			i = level.zeros + ones
		}
	}
	return w.symbol(0)
}

func (w *wavelet) symbol(leaf uint64) uint32 {
	return uint32(bitpack.Get(w.symbols, leaf*uint64(w.symbolBits), w.symbolBits))
}

// survey finds where the levels start by following every fork's share of the
// text, which also proves that access stays within length bits.
func (w *wavelet) survey(forks []uint32, text, length uint64) error {
	sizes := []uint64{text} // of the forks of a level
	var start, leaves uint64
	for l, count := range forks {
		if count == 0 || int(count) > len(sizes) {
			return fmt.Errorf("level %d cannot have %d forks", l, count)
		}
		if l > 0 {
			w.levels[l-1].forksBelow = uint64(count)
		}
		leaves += uint64(len(sizes)) - uint64(count)
		sizes = sizes[:count]
		here := level{start: start, onesBefore: w.bits.onesBefore(start), forks: uint64(count), firstLeaf: leaves}
		before := here.onesBefore
		for fork := range count {
			if start += sizes[fork]; start > length {
				return fmt.Errorf("level %d runs past the last bit", l)
			}
			ones := w.bits.onesBefore(start) - before
			before += ones
			sizes[fork] -= ones
			here.zeros += sizes[fork]
			sizes = append(sizes, ones)
		}
		w.levels = append(w.levels, here)
	}
	if start != length {
		return errors.New("bits are left over")
	}
	return nil
}
