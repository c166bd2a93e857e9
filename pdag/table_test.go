package pdag

import (
	"errors"
	"net/netip"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/fibstore/fibstore/fib"
	"github.com/fibstore/fibstore/internal/fibtest"
)

func checkEmpty(t *testing.T, pool *Pool) {
	t.Helper()
	if nodes, actions := pool.Size(); nodes != 0 || actions != 0 {
		t.Fatalf("%d nodes and %d actions are left in the pool", nodes, actions)
	}
}

func contents(table *Table) (edits []fib.Edit) {
	for group := range table.DAG().Groups() {
		edits = append(edits, fib.Edit{Group: group.Name, Action: group.Action})
	}
	for route := range table.Routes() {
		edits = append(edits, fib.Edit{Prefix: route.Prefix, Action: route.Action})
	}
	return edits
}

func checkTable(t *testing.T, table *Table, want *fibtest.Reference) {
	t.Helper()
	if !slices.Equal(contents(table), want.Edits()) || table.Len() != len(want.Routes) {
		t.Fatalf("the table counts %d routes and lists %v, want %v", table.Len(), contents(table), want.Edits())
	}
	want.Check(t, "the DAG", table.DAG().Lookup)
	want.Check(t, "the control trie", func(addr netip.Addr) (fib.Action, bool) {
		route, ok := table.Lookup(addr)
		if ok && (!route.Prefix.Contains(addr) || want.Routes[route.Prefix] != route.Action) {
			t.Fatalf("%v matches %v", addr, route)
		}
		return route.Action, ok
	})
}

func TestVersionsAgreeWithTheReference(t *testing.T) {
	fibtest.Seeds(t, 60, func(t *testing.T, r *fibtest.Random) {
		pool, barrier := NewPool(), r.Barrier()
		versions := []*Table{fibtest.Must(pool.NewTable(barrier))}
		references := []*fibtest.Reference{fibtest.NewReference()}
		for i := range 12 {
			edits := r.Edits(1 + r.IntN(30))
			versions = append(versions, fibtest.Must(versions[i].Apply(edits...)))
			references = append(references, references[i].Clone())
			references[i+1].Apply(edits...)
		}
		// Each version is checked after others have gone.
		for _, i := range r.Perm(len(versions)) {
			checkTable(t, versions[i], references[i])
			shuffled := references[i].Edits()
			r.Shuffle(len(shuffled), func(a, b int) { shuffled[a], shuffled[b] = shuffled[b], shuffled[a] })
			if scratch := build(barrier, shuffled); scratch.DAG().Digest() != versions[i].DAG().Digest() {
				t.Fatalf("version %d differs from one folded from scratch", i)
			}
			if other := build((barrier+1)%MaxBarrier, shuffled); other.Digest() != versions[i].Digest() || other.DAG().Digest() == versions[i].DAG().Digest() {
				t.Fatalf("version %d: λ must change the forwarding digest, and not the table digest", i)
			}
			versions[i].Release()
		}
		checkEmpty(t, pool)
	})
}

func TestDiffLeadsFromOneTableToTheOther(t *testing.T) {
	fibtest.Seeds(t, 40, func(t *testing.T, r *fibtest.Random) {
		a := build(r.Barrier(), r.Edits(100))
		b := fibtest.Must(a.Apply(r.Edits(40)...))
		for _, pair := range [][2]*Table{{a, b}, {b, a}, {build(3, contents(a)), b}} {
			reference := fibtest.NewReference(contents(pair[0])...)
			var edits []fib.Edit
			for change := range Diff(pair[0], pair[1]) {
				was := reference.Routes[change.Prefix]
				if change.Group != "" {
					was = reference.Groups[change.Group]
				}
				if change.Old != was || change.Old == change.New {
					t.Fatalf("%+v is no change from %q", change, was)
				}
				edits = append(edits, change.Edit())
			}
			if got := fibtest.Must(pair[0].Apply(edits...)); got.Digest() != pair[1].Digest() {
				t.Fatalf("the diff %v leads elsewhere", edits)
			}
		}
	})
}

func TestDigestsSeeWhatTheyCover(t *testing.T) {
	base := build(DefaultBarrier, fibtest.Changes("group set core via 192.0.2.1", "add 10.0.0.0/16 group core"))
	for line, forwardingChanges := range map[string]bool{
		"add 10.0.1.0/24 group core":   false,
		"add 10.0.1.0/24 blackhole":    true,
		"group set core via 192.0.2.2": true,
		"add a00::/16 group core":      true,
	} {
		next := fibtest.Must(base.Apply(fibtest.Changes(line)...))
		if next.Digest() == base.Digest() || (next.DAG().Digest() != base.DAG().Digest()) != forwardingChanges {
			t.Errorf("%s: the table digest must change, and the forwarding digest: %t", line, forwardingChanges)
		}
	}
}

func TestRefusedEditsAreBlamedAndLeaveNothing(t *testing.T) {
	base := build(DefaultBarrier, fibtest.Changes("group set core via 192.0.2.1", "add 10.0.0.0/8 group core"))
	filler := slices.Repeat(fibtest.Changes("replace 192.0.2.0/24 local"), editsPerLock+1)
	for _, c := range []struct {
		edits []fib.Edit
		index int
		want  string
	}{
		{fibtest.Changes("add 11.0.0.0/8 local", "add 10.0.0.0/8 local"), 1, "route 10.0.0.0/8 exists (group core)"},
		{fibtest.Changes("add ::/0 local", "add ::/0 local", "add 10.0.0.0/8 local"), 1, "route ::/0 exists"},
		{append(filler, fibtest.Changes("add 10.0.0.0/8 local")...), len(filler), "exists"},
		{fibtest.Changes("del 12.0.0.0/8", "add 11.0.0.0/8 group edge"), 1, "group edge is not defined"},
		{fibtest.Changes("add 11.0.0.0/8 group core", "group del core"), 1, "cannot be deleted"},
		{fibtest.Changes("group del core"), 0, "cannot be deleted: route 10.0.0.0/8 uses it"},
		{[]fib.Edit{{Prefix: netip.MustParsePrefix("10.0.0.1/8"), Action: fib.Local()}}, 0, "the network is 10.0.0.0/8"},
		{[]fib.Edit{{Prefix: netip.MustParsePrefix("10.0.0.0/8")}}, 0, "the action is missing"},
		{[]fib.Edit{{Action: fib.Local()}}, 0, "the prefix is missing or invalid"},
	} {
		_, err := base.Apply(c.edits...)
		var blamed *fib.EditError
		if !errors.As(err, &blamed) || blamed.Index != c.index || !strings.Contains(err.Error(), c.want) {
			t.Errorf("got %v (%+v), want %q at edit %d", err, blamed, c.want, c.index)
		}
	}
	fibtest.Must(base.Apply(fibtest.Changes("group del core", "del 10.0.0.0/8", "add 10.0.0.0/8 local")...)).Release()
	base.Release()
	checkEmpty(t, base.DAG().Pool())
}

func TestLimitOnDistinctActions(t *testing.T) {
	if testing.Short() {
		t.Skip("needs a million actions")
	}
	edits := make([]fib.Edit, fib.MaxActions+1)
	for i := range edits {
		addr := netip.AddrFrom4([4]byte{1, byte(i >> 16), byte(i >> 8), byte(i)})
		edits[i] = fib.Edit{Prefix: netip.PrefixFrom(addr, 32), Action: fibtest.Gateway(i)}
	}
	full := build(DefaultBarrier, edits[1:])
	if _, err := full.Apply(edits[0]); !errors.Is(err, ErrLimit) {
		t.Fatalf("got %v, want the limit", err)
	}
}

func TestDefaultRouteChangeCopiesOnlyTheRoots(t *testing.T) {
	table := build(DefaultBarrier, fibtest.NewRandom(1).Edits(2000))
	before, _ := table.DAG().Pool().Size()
	fibtest.Must(table.Apply(fibtest.Changes("replace 0.0.0.0/0 via 192.0.2.99")...))
	if after, _ := table.DAG().Pool().Size(); after != before+2 {
		t.Fatalf("%d new nodes, want a control root and a DAG root", after-before)
	}
}

func TestRoutesWithin(t *testing.T) {
	table := build(DefaultBarrier, fibtest.Changes("add 10.0.0.0/8 local", "add 10.128.0.0/9 local", "add 10.200.0.1 blackhole", "add 11.0.0.0/8 local"))
	var got []string
	for route := range table.RoutesWithin(netip.MustParsePrefix("10.128.0.0/9")) {
		got = append(got, route.String())
	}
	if want := []string{"10.128.0.0/9 local", "10.200.0.1/32 blackhole"}; !slices.Equal(got, want) {
		t.Fatalf("got %q, want %q", got, want)
	}
}

func TestReadersAreUndisturbedByUpdates(t *testing.T) {
	r := fibtest.NewRandom(1)
	pool := NewPool()
	head, reference := fibtest.Must(pool.NewTable(DefaultBarrier)), fibtest.NewReference()
	var readers sync.WaitGroup
	for range 50 {
		edits := r.Edits(20)
		next := fibtest.Must(head.Apply(edits...))
		head.Release()
		head = next
		reference.Apply(edits...)
		held, want := head.Retain(), reference.Edits()
		readers.Go(func() {
			defer held.Release()
			if !slices.Equal(contents(held), want) {
				t.Error("a held version changed")
			}
		})
	}
	head.Release()
	readers.Wait()
	checkEmpty(t, pool)
}
