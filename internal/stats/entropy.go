// Package stats measures a table against the paper's bounds.
package stats

import (
	"maps"
	"math"
	"slices"

	"github.com/fibstore/fibstore/fib"
	"github.com/fibstore/fibstore/internal/bitpack"
	"github.com/fibstore/fibstore/pdag"
)

// A Census describes one family's normal form, and so does not depend on λ.
type Census struct {
	Leaves int `json:"leaves"`
	// Labels counts "no route" too, if a leaf has it.
	Labels int `json:"labels"`
	// H0 is the entropy of a leaf's label, in bits.
	H0 float64 `json:"h0"`
	// LimitBytes is the paper's I: n(2 + ⌈log2 δ⌉) bits, for n leaves and δ labels.
	LimitBytes int `json:"limit_bytes"`
	// EntropyBytes is the paper's E: n(2 + H0) bits.
	EntropyBytes int `json:"entropy_bytes"`
	// MeanDepth is over the leaves.
	MeanDepth float64 `json:"mean_depth"`
	MaxDepth  int     `json:"max_depth"`
	// PaperBarrier is the λ of the paper's entropy bound.
	PaperBarrier int `json:"paper_barrier"`
}

// Entropy takes the census of one family of d.
func Entropy(d *pdag.DAG, family fib.Family) Census {
	var c Census
	uses, depths := map[pdag.Label]int{}, 0
	for node := range d.Normal(family) {
		if node.Leaf {
			uses[node.Label]++
			c.Leaves++
			depths += node.Depth
			c.MaxDepth = max(c.MaxDepth, node.Depth)
		}
	}
	n := float64(c.Leaves)
	c.Labels, c.H0 = len(uses), H0(slices.Collect(maps.Values(uses)))
	c.LimitBytes = (c.Leaves*(2+bitpack.Width(c.Labels-1)) + 7) / 8
	c.EntropyBytes = int(math.Ceil(n * (2 + c.H0) / 8))
	c.MeanDepth = float64(depths) / n
	c.PaperBarrier = PaperBarrier(n * c.H0)
	return c
}

// H0 returns the entropy, in bits, of a symbol drawn with these frequencies.
func H0(counts []int) (bits float64) {
	total := 0
	for _, count := range counts {
		total += count
	}
	for _, count := range slices.Sorted(slices.Values(counts)) { // so that it rounds alike in any order
		if p := float64(count) / float64(total); p > 0 {
			bits -= p * math.Log2(p)
		}
	}
	return bits
}

// PaperBarrier returns ⌊W(n H0 ln 2) / ln 2⌋, where W is Lambert's function.
// That is the greatest λ for which λ 2^λ is at most n H0.
func PaperBarrier(nH0 float64) (barrier int) {
	for barrier < pdag.MaxBarrier && math.Ldexp(float64(barrier+1), barrier+1) <= nH0 {
		barrier++
	}
	return barrier
}
