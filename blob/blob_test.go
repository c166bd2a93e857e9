package blob

import (
	"bytes"
	"net/netip"
	"slices"
	"testing"

	"github.com/fibstore/fibstore/fib"
	"github.com/fibstore/fibstore/internal/fibtest"
	"github.com/fibstore/fibstore/internal/synth"
	"github.com/fibstore/fibstore/pdag"
)

var layouts = []Layout{DAG, Wide, XBW}

func build(barrier int, edits []fib.Edit) *pdag.Table {
	return advance(fibtest.Must(pdag.NewPool().NewTable(barrier)), edits)
}

// advance trades a table for its successor.
func advance(table *pdag.Table, edits []fib.Edit) *pdag.Table {
	defer table.Release()
	return fibtest.Must(table.Apply(edits...))
}

func encode(table *pdag.Table, layout Layout) []byte {
	return fibtest.Must(Encode(table.DAG(), layout))
}

// load returns table's DAG in a pool of its own, as a card would have it.
func load(table *pdag.Table) *pdag.DAG {
	return fibtest.Must(fibtest.Must(Open(encode(table, DAG))).Load(pdag.NewPool()))
}

func checkEmpty(t *testing.T, pool *pdag.Pool) {
	t.Helper()
	if nodes, actions := pool.Size(); nodes != 0 || actions != 0 {
		t.Fatalf("%d nodes and %d actions are left in the pool", nodes, actions)
	}
}

func checkLayouts(t *testing.T, table *pdag.Table, want *fibtest.Reference) {
	t.Helper()
	var blobs []*Blob
	for _, layout := range layouts {
		b := fibtest.Must(Open(encode(table, layout)))
		blobs = append(blobs, b)
		for name, hops := range want.Groups {
			if got, _ := b.Group(name); got != hops {
				t.Fatalf("%v: group %s is %q, want %q", layout, name, got, hops)
			}
		}
		if _, ok := b.Lookup(netip.Addr{}); ok || b.Digest() != table.DAG().Digest() {
			t.Fatalf("%v: the zero address has a route, or the digest is wrong", layout)
		}
	}
	// The reference is slow, so it is asked once for all layouts.
	want.Check(t, "the DAG", func(addr netip.Addr) (fib.Action, bool) {
		action, routed := table.DAG().Lookup(addr)
		for _, b := range blobs {
			if got, ok := b.Lookup(addr); got != action || ok != routed {
				t.Fatalf("%v sends %v to %q, and the DAG to %q", b.Layout(), addr, got, action)
			}
		}
		return action, routed
	})
	loaded := load(table)
	if loaded.Digest() != table.DAG().Digest() {
		t.Fatal("the rebuilt pool has another digest")
	}
	loaded.Release()
	checkEmpty(t, loaded.Pool())
}

func TestLayoutsAgreeWithTheReference(t *testing.T) {
	fibtest.Seeds(t, 100, func(t *testing.T, r *fibtest.Random) {
		edits := r.Edits([]int{0, 1, 3, 30, 300, 1000}[r.IntN(6)])
		checkLayouts(t, build(r.Barrier(), edits), fibtest.NewReference(edits...))
	})
}

func TestMoreActionsThanSixteenBitsHold(t *testing.T) {
	if testing.Short() {
		t.Skip("probes 70,000 routes")
	}
	t.Parallel()
	edits := synth.Table(1, 70000)
	for i := range edits {
		edits[i].Action = fibtest.Gateway(i)
	}
	edits = append(edits, fibtest.NewRandom(1).Edits(300)...)
	table, want := build(pdag.DefaultBarrier, edits), fibtest.NewReference(edits...)
	if actions := len(fibtest.Must(Open(encode(table, Wide))).actions); actions <= 1<<16 {
		t.Fatalf("only %d actions", actions)
	}
	checkLayouts(t, table, want)
}

func TestAnyHistoryGivesTheSameBytes(t *testing.T) {
	fibtest.Seeds(t, 40, func(t *testing.T, r *fibtest.Random) {
		barrier, edits := r.Barrier(), r.Edits(400)
		stepwise := build(barrier, nil)
		for piece := range slices.Chunk(edits, 7) {
			stepwise = advance(stepwise, piece)
		}
		final := fibtest.NewReference(edits...).Edits()
		slices.Reverse(final)
		for _, layout := range layouts {
			if !bytes.Equal(encode(stepwise, layout), encode(build(barrier, final), layout)) {
				t.Fatalf("the %v blobs differ", layout)
			}
		}
	})
}

func TestRealTablesInEveryLayout(t *testing.T) {
	if testing.Short() {
		t.Skip("encodes four Internet tables")
	}
	for _, name := range []string{"dfz-2026", "pch-2015", "rrc06-2010", "origins-2015"} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			edits := fibtest.SharedTable(t, name)
			table, want := build(pdag.DefaultBarrier, edits), fibtest.NewReference(edits...)
			var blobs []*Blob
			for _, layout := range layouts {
				data := encode(table, layout)
				t.Logf("%v: %d bytes", layout, len(data))
				blobs = append(blobs, fibtest.Must(Open(data)))
			}
			probes := slices.Compact(want.Probes())
			checkKernels(t, &fibtest.Must(NewImage(table.DAG(), 0)).live.Load().wide, probes)
			checkKernels(t, &blobs[slices.Index(layouts, Wide)].wide, probes)
			for i, addr := range probes {
				// The control trie checks every probe; the slow reference checks it.
				route, _ := table.Lookup(addr)
				if i%16 == 0 {
					if action, _ := want.Lookup(addr); action != route.Action {
						t.Fatalf("the control trie sends %v to %q, want %q", addr, route.Action, action)
					}
				}
				for _, b := range blobs {
					if got, _ := b.Lookup(addr); got != route.Action {
						t.Fatalf("%v sends %v to %q, want %q", b.Layout(), addr, got, route.Action)
					}
				}
			}
		})
	}
}

func TestLookupsDoNotAllocate(t *testing.T) {
	edits := synth.Table(1, 1000)
	for _, layout := range layouts {
		b := fibtest.Must(Open(encode(build(pdag.DefaultBarrier, edits), layout)))
		if allocations := testing.AllocsPerRun(10, func() {
			b.Lookup(edits[0].Prefix.Addr())
			b.Lookup(edits[999].Prefix.Addr())
			b.LookupIPv4(make([][4]byte, 20), make([]ActionID, 20))
			b.LookupIPv6(make([][16]byte, 20), make([]ActionID, 20))
		}); allocations != 0 {
			t.Errorf("%v: %v allocations", layout, allocations)
		}
	}
}
