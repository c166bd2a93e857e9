package xbwb

import (
	"cmp"
	"slices"
)

// A code is a symbol's way down the wavelet tree, the root's turn lowest.
type code struct {
	turns  uint64
	length int
}

// A huffman is the shape of a wavelet tree. A level with m forks has 2m nodes
// below it: each fork's 0 child, and then each one's 1 child. The first of those
// are the next level's forks, and the rest are leaves. The count of forks in each
// level therefore describes the whole tree.
type huffman struct {
	forks   []uint32 // by level
	symbols []uint32 // of the leaves, level by level
	codes   []code   // by symbol
}

func newHuffman(text []uint32, alphabet int) huffman {
	counts := make([]int, alphabet)
	for _, symbol := range text {
		counts[symbol]++
	}
	h := huffman{codes: make([]code, alphabet)}
	for symbol, count := range counts {
		if count > 0 {
			h.symbols = append(h.symbols, uint32(symbol))
		}
	}
	slices.SortFunc(h.symbols, func(a, b uint32) int { return cmp.Or(cmp.Compare(counts[a], counts[b]), cmp.Compare(a, b)) })
	weights := make([]int, len(h.symbols))
	for i, symbol := range h.symbols {
		weights[i] = counts[symbol]
	}
	for i, length := range codeLengths(weights) {
		h.codes[h.symbols[i]].length = length
	}
	slices.SortFunc(h.symbols, func(a, b uint32) int {
		return cmp.Or(cmp.Compare(h.codes[a].length, h.codes[b].length), cmp.Compare(a, b))
	})
	h.assignTurns()
	return h
}

// codeLengths takes weights in rising order. Merged nodes come out in rising
// order too, so two queues do the work of a heap.
func codeLengths(weights []int) []int {
	leaves := len(weights)
	parents := make([]int, 2*leaves-1)
	for leaf, merged := 0, leaves; len(weights) < len(parents); {
		sum := 0
		for range 2 {
			lightest := &merged
			if leaf < leaves && (merged == len(weights) || weights[leaf] <= weights[merged]) {
				lightest = &leaf
			}
			sum += weights[*lightest]
			parents[*lightest] = len(weights)
			*lightest++
		}
		weights = append(weights, sum)
	}
	depths := make([]int, len(parents))
	for node := len(parents) - 2; node >= 0; node-- {
		depths[node] = depths[parents[node]] + 1
	}
	return depths[:leaves]
}

func (h *huffman) assignTurns() {
	nodes, waiting := []uint64{0}, h.symbols
	for level := 0; ; level++ {
		leaves := 0
		for leaves < len(waiting) && h.codes[waiting[leaves]].length == level {
			leaves++
		}
		forks := len(nodes) - leaves
		for i, symbol := range waiting[:leaves] {
			h.codes[symbol].turns = nodes[forks+i]
		}
		if forks == 0 {
			return
		}
		h.forks, nodes, waiting = append(h.forks, uint32(forks)), nodes[:forks], waiting[leaves:]
		for fork := range forks {
			nodes = append(nodes, nodes[fork]|1<<level)
		}
	}
}

// spell returns the bits of all forks, level by level. It overwrites text.
func (h *huffman) spell(text []uint32) *bitString {
	var s bitString
	s.grow(0)
	right := make([]uint32, 0, len(text))
	for level := range h.forks {
		start, left := s.length, text[:0]
		s.grow(uint64(len(text)))
		for i, symbol := range text {
			c, side := h.codes[symbol], &left
			if c.turns>>level&1 == 1 {
				s.set(start + uint64(i))
				side = &right
			}
			if c.length > level+1 {
				*side = append(*side, symbol)
			}
		}
		text, right = append(left, right...), right[:0]
	}
	return &s
}
