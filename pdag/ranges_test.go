package pdag

import (
	"net/netip"
	"slices"
	"testing"

	"github.com/fibstore/fibstore/fib"
	"github.com/fibstore/fibstore/internal/fibtest"
)

// plainRanges compares two tables at every address where an answer can change.
func plainRanges(from, to *fibtest.Reference) (ranges []fib.RangeChange) {
	forward := func(r *fibtest.Reference, addr netip.Addr) fib.Action {
		action, _ := r.Lookup(addr)
		if name := action.Group(); name != "" {
			return r.Groups[name]
		}
		return action
	}
	probes := append(from.Probes(), to.Probes()...)
	slices.SortFunc(probes, netip.Addr.Compare)
	open := false
	for _, addr := range probes {
		was, is := forward(from, addr), forward(to, addr)
		if last := len(ranges) - 1; open && ranges[last].Old == was && ranges[last].New == is && ranges[last].Last.Is4() == addr.Is4() {
			ranges[last].Last = addr
		} else if open = was != is; open {
			ranges = append(ranges, fib.RangeChange{First: addr, Last: addr, Old: was, New: is})
		}
	}
	return ranges
}

func TestDiffForwardingIsTheLongestRunsThatChanged(t *testing.T) {
	fibtest.Seeds(t, 100, func(t *testing.T, r *fibtest.Random) {
		first, second := r.Edits(40), r.Edits(10)
		from := fibtest.Must(fibtest.Must(NewPool().NewTable(r.Barrier())).Apply(first...))
		was, is := fibtest.NewReference(first...), fibtest.NewReference(slices.Concat(first, second)...)
		want := plainRanges(was, is)
		for name, to := range map[string]*Table{
			"the same pool":      fibtest.Must(from.Apply(second...)),
			"another pool and λ": fibtest.Must(fibtest.Must(NewPool().NewTable(r.Barrier())).Apply(is.Edits()...)),
		} {
			if got := slices.Collect(DiffForwarding(from.DAG(), to.DAG())); !slices.Equal(got, want) {
				t.Fatalf("in %s: got %v, want %v", name, got, want)
			}
			for range DiffForwarding(from.DAG(), to.DAG()) {
				break // the runtime panics if it yields again
			}
		}
	})
}
