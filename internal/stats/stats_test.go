package stats

import (
	"math"
	"testing"

	"github.com/fibstore/fibstore/fib"
	"github.com/fibstore/fibstore/internal/fibtest"
	"github.com/fibstore/fibstore/pdag"
)

func fold(barrier int, edits []fib.Edit) *pdag.Table {
	return fibtest.Must(fibtest.Must(pdag.NewPool().NewTable(barrier)).Apply(edits...))
}

func TestCensusOfThePapersExample(t *testing.T) {
	d := fold(2, fibtest.Changes("add 0.0.0.0/0 dev eth2", "add 0.0.0.0/1 dev eth3", "add 0.0.0.0/2 dev eth3",
		"add 32.0.0.0/3 dev eth2", "add 64.0.0.0/2 dev eth2", "add 96.0.0.0/3 dev eth1")).DAG()
	got := Entropy(d, fib.IPv4)
	got.H0 = math.Round(got.H0*1000) / 1000
	if want := (Census{Leaves: 5, Labels: 3, H0: 1.371, LimitBytes: 3, EntropyBytes: 3, MeanDepth: 2.6, MaxDepth: 3, PaperBarrier: 1}); got != want {
		t.Errorf("got %+v, want %+v", got, want)
	}
	if got, want := Entropy(d, fib.IPv6), (Census{Leaves: 1, Labels: 1, LimitBytes: 1, EntropyBytes: 1}); got != want {
		t.Errorf("no routes: got %+v, want %+v", got, want)
	}
}

func TestCensusDoesNotDependOnTheBarrier(t *testing.T) {
	fibtest.Seeds(t, 30, func(t *testing.T, r *fibtest.Random) {
		edits := r.Edits(200)
		pushed, other := fold(0, edits).DAG(), fold(r.Barrier(), edits).DAG()
		for _, family := range []fib.Family{fib.IPv4, fib.IPv6} {
			if want, got := Entropy(pushed, family), Entropy(other, family); got != want {
				t.Fatalf("%v: got %+v, want %+v", family, got, want)
			}
		}
	})
}

func TestPaperBarrierFollowsLambertsFunction(t *testing.T) {
	for nH0 := 0.7; nH0 < 1e10; nH0 *= 1.37 {
		z, w := nH0*math.Ln2, math.Log1p(nH0)
		for range 50 { // Newton's method on w e^w = z
			w -= (w - z*math.Exp(-w)) / (w + 1)
		}
		if got, want := PaperBarrier(nH0), int(w/math.Ln2); got != want {
			t.Errorf("n H0 = %g: got %d, want %d", nH0, got, want)
		}
	}
}

// The figures are those that an independent program gives for the real tables.
func TestRealTablesMatchTheReferenceFigures(t *testing.T) {
	if testing.Short() {
		t.Skip("measures four Internet tables")
	}
	type figures struct {
		routes, leaves, labels int
		h0, entropyKiB         float64
		nodes                  int
	}
	none := figures{leaves: 1, labels: 1}
	for name, want := range map[string][2]figures{
		"dfz-2026":     {{1042325, 607726, 33, 3.2983, 393, 235531}, {246175, 443811, 33, 1.7305, 202, 137965}},
		"pch-2015":     {{577703, 452340, 3751, 5.7319, 427, 249173}, none},
		"rrc06-2010":   {{323485, 266000, 36, 1.7086, 120, 78696}, none},
		"origins-2015": {{606138, 428697, 51761, 10.7542, 667, 358928}, {27693, 117867, 10546, 4.0220, 87, 103510}},
	} {
		t.Run(name, func(t *testing.T) {
			report := fibtest.Must(Measure(fold(0, fibtest.SharedTable(t, name))))
			for family, f := range []Family{report.IPv4, report.IPv6} {
				got := figures{f.Routes, f.Leaves, f.Labels, math.Round(f.H0*1e4) / 1e4, math.Round(float64(f.EntropyBytes) / 1024), f.DAGNodes}
				if got != want[family] {
					t.Errorf("%v: got %+v, want %+v", fib.Family(family), got, want[family])
				}
			}
		})
	}
}
