package paper

import (
	"slices"

	"github.com/fibstore/fibstore/bench/suite"
	"github.com/fibstore/fibstore/blob"
	"github.com/fibstore/fibstore/fib"
	"github.com/fibstore/fibstore/internal/stats"
	"github.com/fibstore/fibstore/pdag"
)

const stringBits = 17 // the paper's strings have 2^17 symbols

// A sweep holds sizes in kB, for each of the probabilities.
type sweep struct{ entropy, xbw, dag []float64 }

// bernoulliTables is the paper's plot of size against entropy: a real table's
// prefixes with two next hops, one of them rare.
func bernoulliTables(r *suite.Run) (figure, error) {
	routes := onlyIPv4(r.Table.Routes)
	if len(routes) == 0 {
		return nil, nil
	}
	// The paper's table has a default route, so "no route" is not a third label.
	routes = slices.Insert(routes, 0, fib.Edit{Prefix: prefixOf(0, 0)})
	var ours sweep
	r.Note("| p | E, kB | `xbw`, kB | `dag`, kB | `xbw`/E | ν |")
	for _, p := range probabilities {
		drawBernoulli(routes, p)
		table, err := fold(r, pdag.DefaultBarrier, routes)
		if err != nil {
			return nil, err
		}
		if err := ours.measure(r, p, table.DAG(), kB(stats.Entropy(table.DAG(), fib.IPv4).EntropyBytes)); err != nil {
			return nil, err
		}
	}
	return ours.beside(publishedBernoulli, "E", []float64{1, 3, 10, 30, 100, 300, 1000}), nil
}

// bernoulliStrings is trie-folding as a string index: symbol i is the route of
// the 17-bit prefix i.
func bernoulliStrings(r *suite.Run) (figure, error) {
	symbols := make([]fib.Edit, 1<<stringBits)
	for i := range symbols {
		symbols[i].Prefix = prefixOf(uint32(i)<<(32-stringBits), stringBits)
	}
	var ours sweep
	r.Note("| p | nH0, kB | `xbw`, kB | `dag`, kB | `xbw`/nH0 | ν |")
	for _, p := range probabilities {
		hits := drawBernoulli(symbols, p)
		entropyBits := float64(len(symbols)) * stats.H0([]int{hits, len(symbols) - hits})
		table, err := fold(r, stats.PaperBarrier(entropyBits), symbols)
		if err != nil {
			return nil, err
		}
		if err := ours.measure(r, p, table.DAG(), kB(int(entropyBits/8))); err != nil {
			return nil, err
		}
	}
	return ours.beside(publishedStrings, "nH0", []float64{0.3, 1, 3, 10, 30, 100}), nil
}

func (s *sweep) measure(r *suite.Run, p float64, d *pdag.DAG, entropy float64) error {
	xbwSizes, err := stats.Sizes(d, blob.XBW)
	if err != nil {
		return err
	}
	dagSizes, err := stats.Sizes(d, blob.DAG)
	if err != nil {
		return err
	}
	xbw, dag := kB(xbwSizes[fib.IPv4]), kB(dagSizes[fib.IPv4])
	s.entropy, s.xbw, s.dag = append(s.entropy, entropy), append(s.xbw, xbw), append(s.dag, dag)
	r.Note("| %g | %.1f | %.1f | %.1f | %.2f | %.2f |", p, entropy, xbw, dag, xbw/entropy, dag/entropy)
	return nil
}

func (s *sweep) beside(theirs sweep, entropy string, sizeTicks []float64) figure {
	x := axis{label: "probability p of the rarer label", log: true, ticks: []float64{0.005, 0.01, 0.02, 0.05, 0.1, 0.2, 0.5}}
	size := lines{title: "Size", x: x, y: axis{label: "kB", log: true, ticks: sizeTicks}, legendLow: true}
	ratio := lines{title: "Size over entropy", x: x, y: axis{label: "size / " + entropy, ticks: []float64{0, 1, 2, 3, 4, 5, 6, 7}}}
	for side, of := range []sweep{*s, theirs} {
		whose := []string{"", "the paper, "}[side]
		for _, line := range []series{{name: "dag", color: orange, y: of.dag}, {name: "xbw", color: blue, y: of.xbw}} {
			if line.y == nil {
				continue
			}
			line.name, line.published, line.x = whose+line.name, side == 1, probabilities
			size.series = append(size.series, line)
			line.y = slices.Clone(line.y)
			for i := range line.y {
				line.y[i] /= of.entropy[i]
			}
			ratio.series = append(ratio.series, line)
		}
		size.series = append(size.series, series{name: whose + entropy, color: gray, published: side == 1, x: probabilities, y: of.entropy})
	}
	return figure{size, ratio}
}
