package blob

import (
	"bytes"
	"fmt"
	"net/netip"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/fibstore/fibstore/fib"
	"github.com/fibstore/fibstore/internal/fibtest"
	"github.com/fibstore/fibstore/internal/synth"
	"github.com/fibstore/fibstore/pdag"
)

func TestImageFollowsUpdates(t *testing.T) {
	fibtest.Seeds(t, 40, func(t *testing.T, r *fibtest.Random) {
		edits := r.Edits(r.IntN(100))
		table, want := build(r.Barrier(), edits), fibtest.NewReference(edits...)
		im := fibtest.Must(NewImage(table.DAG(), 0))
		for version := range uint64(15) {
			im.Read(func(v *View) {
				want.Check(t, "the image", v.Lookup)
				if v.Version() != version || len(v.groups) != len(want.Groups) {
					t.Fatalf("version %d with groups %v, want %d with %v", v.Version(), v.groups, version, want.Groups)
				}
				for name, hops := range want.Groups {
					if got, _ := v.Group(name); got != hops {
						t.Fatalf("group %s is %q, want %q", name, got, hops)
					}
				}
			})
			edits = r.Edits(1 + r.IntN(25))
			table = advance(table, edits)
			want.Apply(edits...)
			fibtest.Check(t, im.Update(table.DAG(), version+1))
		}

		checkFreesEverything(t, im, table)
	})
}

// checkFreesEverything empties and closes an image, and releases its last table.
func checkFreesEverything(t *testing.T, im *Image, table *pdag.Table) {
	t.Helper()
	empty := fibtest.Must(table.DAG().Pool().NewTable(0))
	fibtest.Check(t, im.Update(empty.DAG(), 0))
	fibtest.Check(t, im.Drain())
	c, free := im.compiler, 0
	for class, blocks := range c.heap.free {
		free += class * nodeAlign * len(blocks)
	}
	if free != c.heap.end || len(c.freeIDs) != len(c.actions)-1 {
		t.Fatalf("an empty image has %d of %d bytes and %d of %d actions free", free, c.heap.end, len(c.freeIDs), len(c.actions)-1)
	}
	im.Close()
	table.Release()
	checkEmpty(t, table.DAG().Pool())
}

func TestImageForgetsHiddenActions(t *testing.T) {
	table := build(pdag.DefaultBarrier, fibtest.Changes("add 0.0.0.0/0 dev hidden", "add 0.0.0.0/1 dev low", "add 128.0.0.0/1 dev high"))
	im := fibtest.Must(NewImage(table.DAG(), 0))
	for _, line := range []string{"del 0.0.0.0/0", "add 10.0.0.0/24 dev new"} {
		table = advance(table, fibtest.Changes(line))
		fibtest.Check(t, im.Update(table.DAG(), 0))
	}
	im.Read(func(v *View) {
		if got, _ := v.Lookup(netip.MustParseAddr("10.0.0.1")); got.String() != "dev new" {
			t.Fatalf("got %q", got)
		}
	})
}

func TestImageStartsAsTheBlobAndIsPatchedInPlace(t *testing.T) {
	edits := synth.Table(1, 100000)
	table := build(pdag.DefaultBarrier, edits)
	im, b := fibtest.Must(NewImage(table.DAG(), 0)), fibtest.Must(Open(encode(table, Wide)))
	written := func() (all []byte) {
		live := im.live.Load().wide
		return bytes.Join([][]byte{live.tops[fib.IPv4].direct, live.tops[fib.IPv6].direct, live.nodes[:len(b.wide.nodes)]}, nil)
	}
	if !bytes.Equal(written(), bytes.Join([][]byte{b.wide.tops[fib.IPv4].direct, b.wide.tops[fib.IPv6].direct, b.wide.nodes}, nil)) {
		t.Fatal("a new image differs from the blob")
	}
	for _, c := range []struct {
		line  string
		limit int
	}{
		{"replace 0.0.0.0/0 via 192.0.2.9", 0},
		{fmt.Sprintf("replace %v/24 via 192.0.2.9", edits[500].Prefix.Addr()), 4 + maxNodeSize},
	} {
		before, end := written(), im.compiler.heap.end
		table = advance(table, fibtest.Changes(c.line))
		fibtest.Check(t, im.Update(table.DAG(), 0))
		changed := im.compiler.heap.end - end
		for i, now := range written() {
			if now != before[i] {
				changed++
			}
		}
		if changed > c.limit {
			t.Errorf("%s changed %d bytes, want at most %d", c.line, changed, c.limit)
		}
	}
}

func TestImageMemoryLevelsOff(t *testing.T) {
	edits := synth.Table(1, 2000)
	table, r := build(pdag.DefaultBarrier, edits), fibtest.NewRandom(1)
	im := fibtest.Must(NewImage(table.DAG(), 0))
	churn := func() int {
		for range 20000 {
			table = advance(table, []fib.Edit{{Prefix: edits[r.IntN(len(edits))].Prefix, Action: fibtest.Gateway(r.IntN(50))}})
			fibtest.Check(t, im.Update(table.DAG(), 0))
		}
		return im.compiler.heap.end
	}
	if warm, later := churn(), churn(); later > warm*11/10 {
		t.Fatalf("the heap grew from %d to %d bytes", warm, later)
	}
}

func TestReadersSeeWholeVersions(t *testing.T) {
	routes := synth.Table(1, 200)
	version := func(table *pdag.Table, n int) *pdag.Table {
		edits := make([]fib.Edit, len(routes))
		for i, route := range routes {
			edits[i] = fib.Edit{Prefix: route.Prefix, Action: fibtest.Gateway(n)}
		}
		return advance(table, edits)
	}
	table := version(build(pdag.DefaultBarrier, nil), 0)
	im := fibtest.Must(NewImage(table.DAG(), 0))
	var done atomic.Bool
	var readers sync.WaitGroup
	readers.Go(func() {
		for !done.Load() {
			im.Read(func(v *View) {
				want := fibtest.Gateway(int(v.Version()))
				for _, route := range routes {
					if got, _ := v.Lookup(route.Prefix.Addr()); got != want {
						t.Errorf("version %d answers %q", v.Version(), got)
						return
					}
				}
			})
		}
	})
	for n := 1; n <= 300; n++ {
		table = version(table, n)
		fibtest.Check(t, im.Update(table.DAG(), uint64(n)))
	}
	done.Store(true)
	readers.Wait()
}
