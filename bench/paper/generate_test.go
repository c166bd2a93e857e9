package paper

import (
	"maps"
	"math"
	"slices"
	"testing"

	"github.com/fibstore/fibstore/fib"
	"github.com/fibstore/fibstore/internal/stats"
	"github.com/fibstore/fibstore/internal/synth"
)

func TestSplitTableTilesTheAddressesAtThePapersEntropy(t *testing.T) {
	table := splitTable(100_000)
	slices.SortFunc(table, func(a, b fib.Edit) int { return fib.ComparePrefixes(a.Prefix, b.Prefix) })
	uses, next := map[fib.Action]int{}, prefixOf(0, 0).Addr()
	for _, route := range table {
		if route.Prefix.Addr() != next {
			t.Fatalf("%v comes where %v should", route.Prefix, next)
		}
		next = synth.Last(route.Prefix).Next()
		uses[route.Action]++
	}
	if h0 := stats.H0(slices.Collect(maps.Values(uses))); next.IsValid() || len(table) != 100_000 || math.Abs(h0-1.06) > 0.015 {
		t.Errorf("%d routes end before %v, with H0 = %.3f", len(table), next, h0)
	}
}
