// Package xbwb is the XBW-b transform of Rétvári et al. (SIGCOMM 2013): a table
// in about as many bits as its entropy, looked up without being expanded.
//
// The transform lists the leaf-pushed trie level by level in two strings. The
// shape S_I goes into an RRR bit vector, and the labels S_α into a
// Huffman-shaped wavelet tree over another.
package xbwb

import (
	"fmt"
	"slices"

	"github.com/fibstore/fibstore/fib"
	"github.com/fibstore/fibstore/pdag"
)

// maxLeaves bounds the memory that a transform takes to a few GiB.
const maxLeaves = 1 << 28

// A transform is the paper's two strings, not yet compressed.
type transform struct {
	shape  bitString // S_I: 1 for a leaf
	labels []uint32  // S_α
}

func newTransform(d *pdag.DAG, family fib.Family, symbolOf func(pdag.Label) uint32) (*transform, error) {
	// A first walk sizes the levels, so that the second writes each node in its place.
	levels := make([]struct{ node, leaf uint64 }, family.Bits()+2)
	leaves := 0
	for node := range d.Normal(family) {
		next := &levels[node.Depth+1]
		if next.node++; node.Leaf {
			next.leaf++
			if leaves++; leaves > maxLeaves {
				return nil, fmt.Errorf("the %v trie has over %d leaves, the limit of the xbw layout; use dag", family, maxLeaves)
			}
		}
	}
	for depth := 1; depth < len(levels); depth++ {
		levels[depth].node += levels[depth-1].node
		levels[depth].leaf += levels[depth-1].leaf
	}
	t := &transform{labels: make([]uint32, leaves)}
	t.shape.grow(2*uint64(leaves) - 1)
	for node := range d.Normal(family) {
		at := &levels[node.Depth]
		if node.Leaf {
			t.shape.set(at.node)
			t.labels[at.leaf] = symbolOf(node.Label)
			at.leaf++
		}
		at.node++
	}
	return t, nil
}

// A bitString is plain bits, the first one lowest, in whole spans.
type bitString struct {
	words  []uint64
	length uint64
}

// grow appends n zeros.
func (s *bitString) grow(n uint64) {
	s.length += n
	words := int(spansFor(s.length)) * spanBlocks
	s.words = slices.Grow(s.words, words-len(s.words))[:words]
}

func (s *bitString) set(i uint64) { s.words[i/64] |= 1 << (i % 64) }
