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
type sweep struct {
	entropy, xbw, dag []float64
	pushed            []float64 // dag at λ = 0
}

// bernoulliTables is the paper's plot of size against entropy: a real table's
// prefixes with two next hops, one of them rare.
func bernoulliTables(r *suite.Run) (figure, error) {
	routes := onlyIPv4(r.Table.Routes)
	if len(routes) == 0 {
		return nil, nil
	}
	// The paper's table has a default route, so "no route" is not a third label.
	edits := append(routes, fib.Edit{Prefix: prefixOf(0, 0), Action: nextHop(commonLabel)})
	routes = edits[:len(routes)]
	var ours sweep
	r.Note("| p | E, kB | `xbw`/E | ν | ν at λ = 0 |")
	for _, p := range probabilities {
		drawBernoulli(routes, p)
		table, err := fold(r, pdag.DefaultBarrier, edits)
		if err != nil {
			return nil, err
		}
		entropy := kB(stats.Entropy(table.DAG(), fib.IPv4).EntropyBytes)
		xbw, dag, err := ours.measure(table.DAG(), entropy)
		if err != nil {
			return nil, err
		}
		if table, err = fold(r, 0, edits); err != nil {
			return nil, err
		}
		pushed, err := sizeOf(table.DAG(), blob.DAG)
		if err != nil {
			return nil, err
		}
		ours.pushed = append(ours.pushed, pushed)
		r.Note("| %g | %.1f | %.2f | %.2f | %.2f |", p, entropy, xbw/entropy, dag/entropy, pushed/entropy)
	}
	return ours.beside(publishedBernoulli, "E", []float64{0.3, 1, 3, 10, 30, 100, 300, 1000}, []float64{0.5, 1, 2, 3, 5, 10, 20, 30}), nil
}

// bernoulliStrings is trie-folding as a string index: symbol i is the route of
// the 17-bit prefix i.
func bernoulliStrings(r *suite.Run) (figure, error) {
	symbols := make([]fib.Edit, 1<<stringBits)
	for i := range symbols {
		symbols[i].Prefix = prefixOf(uint32(i)<<(32-stringBits), stringBits)
	}
	var ours sweep
	r.Note("| p | nH0, kB | λ | `xbw`/nH0 | ν |")
	for _, p := range probabilities {
		hits := drawBernoulli(symbols, p)
		entropyBits := float64(len(symbols)) * stats.H0([]int{hits, len(symbols) - hits})
		table, err := fold(r, stats.PaperBarrier(entropyBits), symbols)
		if err != nil {
			return nil, err
		}
		entropy := kB(int(entropyBits / 8))
		xbw, dag, err := ours.measure(table.DAG(), entropy)
		if err != nil {
			return nil, err
		}
		r.Note("| %g | %.1f | %d | %.2f | %.2f |", p, entropy, table.DAG().Barrier(), xbw/entropy, dag/entropy)
	}
	return ours.beside(publishedStrings, "nH0", []float64{0.3, 1, 3, 10, 30, 100}, []float64{1, 2, 3, 4, 5, 6, 7}), nil
}

// measure adds a point to s.
func (s *sweep) measure(d *pdag.DAG, entropy float64) (xbw, dag float64, err error) {
	if xbw, err = sizeOf(d, blob.XBW); err == nil {
		dag, err = sizeOf(d, blob.DAG)
	}
	s.entropy, s.xbw, s.dag = append(s.entropy, entropy), append(s.xbw, xbw), append(s.dag, dag)
	return xbw, dag, err
}

func (s *sweep) beside(theirs sweep, entropy string, sizeTicks, ratioTicks []float64) figure {
	x := axis{label: "probability p of the rarer label", log: true, ticks: []float64{0.005, 0.01, 0.02, 0.05, 0.1, 0.2, 0.5}}
	size := lines{title: "Size", x: x, y: axis{label: "kB", log: true, ticks: sizeTicks}, legendLow: true}
	ratio := lines{title: "Size over entropy", x: x, y: axis{label: "size / " + entropy, log: true, ticks: ratioTicks}}
	for side, of := range []sweep{*s, theirs} {
		whose := []string{"", "the paper, "}[side]
		for _, line := range []series{{name: "dag", color: orange, y: of.dag}, {name: "dag at λ = 0", color: purple, y: of.pushed}, {name: "xbw", color: blue, y: of.xbw}} {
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
