package fpga_test

import (
	"errors"
	"fmt"
	"maps"
	"math"
	"math/rand/v2"
	"net/netip"
	"slices"
	"strings"
	"testing"

	"github.com/fibstore/fibstore/card"
	"github.com/fibstore/fibstore/fib"
	"github.com/fibstore/fibstore/internal/fibtest"
	"github.com/fibstore/fibstore/internal/fpgasim"
	"github.com/fibstore/fibstore/internal/synth"
)

func TestAgreesOnRealTables(t *testing.T) {
	t.Parallel()
	for _, name := range []string{"rrc06-2010", "dfz-2026"} {
		t.Run(name, func(t *testing.T) {
			const count = 1_000_000
			routes, r, random := fibtest.SharedTable(t, name), newRig(t, internet), rand.New(rand.NewPCG(1, 1))
			r.apply(routes...)
			addrs := slices.Concat(fpgasim.Routed(random, routes, fib.IPv4, count*3/10), fpgasim.Routed(random, routes, fib.IPv6, count*3/10),
				fpgasim.Uniform(random, fib.IPv6, count/10))
			addrs = append(addrs, fpgasim.Uniform(random, fib.IPv4, count-len(addrs))...)
			random.Shuffle(count, func(i, j int) { addrs[i], addrs[j] = addrs[j], addrs[i] })
			for i, stalls := range []int{5, 25, 50, 80} {
				part := addrs[i*count/4:][:count/4]
				r.offer(part, stalls)
				results, answers := r.collect(part)
				answered := map[int]bool{}
				for _, result := range results {
					answered[result.Index] = true
				}
				if answers[1] != len(part) || len(answered) != len(part) {
					t.Fatalf("%d of %d lookups were answered, by versions %v", len(answered), len(part), answers)
				}
			}
		})
	}
}

func TestEveryLookupSeesOneVersion(t *testing.T) {
	t.Parallel()
	fibtest.Seeds(t, 12, func(t *testing.T, random *fibtest.Random) {
		r, steps, probes := newRig(t, odd), [][]fib.Edit{random.Edits(30)}, map[netip.Addr]bool{}
		for range 20 {
			steps = append(steps, random.Edits(1+random.IntN(8)))
		}
		reference := fibtest.NewReference()
		for _, edits := range steps {
			reference.Apply(edits...)
			for _, addr := range reference.Probes() {
				probes[addr] = true
			}
		}
		addrs := slices.SortedFunc(maps.Keys(probes), netip.Addr.Compare)
		random.Shuffle(len(addrs), func(i, j int) { addrs[i], addrs[j] = addrs[j], addrs[i] })

		r.offer(addrs, []int{0, 30, 70}[random.IntN(3)])
		for _, edits := range steps {
			if random.IntN(6) == 0 {
				r.restart()
			}
			r.apply(edits...)
		}
		if _, answers := r.collect(addrs); len(answers) < len(steps) || answers[0] == 0 {
			t.Fatalf("the traffic met too few versions: %v", answers)
		}
		r.expect(len(steps), addrs)
	})
}

func TestLongestPathsAndWidestEntries(t *testing.T) {
	t.Parallel()
	r := newRig(t, odd)
	if _, _, err := r.plane.Lookup(nil); !errors.Is(err, card.ErrNoTable) {
		t.Fatalf("got %v before the first table", err)
	}
	edits, addrs := hosts(400, 0)
	edits = append(edits, fibtest.Changes("add 2001:db8::1/128 via fe80::1 dev fifteen-letters onlink", "add ::/0 prohibit", "add 0.0.0.0/1 local")...)
	r.apply(edits...)
	r.expect(1, append(addrs, fibtest.NewReference(edits[400:]...).Probes()...))
}

func TestUpdatesTakeNoClocksFromLookups(t *testing.T) {
	t.Parallel()
	r, routes := newRig(t, odd), synth.Table(1, 1000)
	r.apply(routes...)
	addrs := fpgasim.Routed(rand.New(rand.NewPCG(1, 1)), routes, fib.IPv6, 500)
	r.offer(addrs, 0)
	r.restart()
	r.apply()
	during, _ := r.collect(addrs)

	again := make([]netip.Addr, len(during))
	for i := range again {
		again[i] = addrs[i%len(addrs)]
	}
	r.offer(again, 0)
	alone, _ := r.collect(again)
	if got, want := fpgasim.CyclesPerLookup(during), fpgasim.CyclesPerLookup(alone); math.Abs(got-want) > 1e-9 || len(during) <= len(addrs) {
		t.Fatalf("%d lookups took %v cycles each during a load, and %v with none", len(during), got, want)
	}
}

func TestPathsFollowWeightsAndGroups(t *testing.T) {
	t.Parallel()
	r, addrs := newRig(t, odd), slices.Repeat([]netip.Addr{netip.MustParseAddr("10.0.0.1")}, 4)
	r.apply(fibtest.Changes("group set g dev a", "add 10.0.0.0/8 group g")...)
	for hops, want := range map[string]string{
		"dev z": "zzzz", "nexthop dev a nexthop dev b": "aabb", "nexthop dev a nexthop dev b weight 3": "abbb",
		"nexthop dev a nexthop dev b weight 200 nexthop dev c": "abbc", "nexthop dev a nexthop dev b nexthop dev c nexthop dev d weight 9": "abcd",
	} {
		r.apply(fibtest.Changes("group set g " + hops)...)
		r.offer(addrs, 0)
		results, _ := r.collect(addrs)
		var devices []string
		for _, result := range results {
			_, hop := result.Hop()
			devices = append(devices, hop.Device)
		}
		if slices.Sort(devices); strings.Join(devices, "") != want {
			t.Errorf("%s: the paths go to %v, want %s", hops, devices, want)
		}
	}
}

func TestOneRouteTakesFewWrites(t *testing.T) {
	t.Parallel()
	r := newRig(t, odd)
	r.apply(fibtest.Changes("add 10.0.0.0/7 dev a", "add 12.0.0.0/7 dev b", "add 14.0.0.0/7 dev a", "add 20.1.2.0/24 dev b")...)
	before := r.bus.writes
	r.apply(fibtest.Changes("replace 10.0.0.0/7 dev b")...)
	if got := r.bus.writes - before; got != 5 {
		t.Fatalf("%d writes, want an address and a slot for each bank, and the commit", got)
	}
}

func TestMisfitsLeaveTheLastVersionLive(t *testing.T) {
	t.Parallel()
	r := newRig(t, odd)
	edits, addrs := hosts(20, 0)
	r.apply(edits...)
	manyActions, _ := hosts(600, 0)
	manyNodes := synth.Table(1, 20000)
	for _, c := range []struct {
		edits []fib.Edit
		want  string
	}{
		{manyActions, "needs 601 actions, and the core has 512"},
		{manyNodes, "bytes of nodes, and the core has 48128"},
		{fibtest.Changes("add 1.0.0.0/8 dev sixteen--letters"), "has 16 bytes, and the core has 15"},
		{fibtest.Changes("add 1.0.0.0/8 nexthop dev a nexthop dev b nexthop dev c nexthop dev d nexthop dev e"), "5 next hops, and the core has 4 paths"},
	} {
		refused(t, r.try(fibtest.Must(r.versions[1].Apply(c.edits...))), c.want)
		r.expect(1, addrs)
	}
	fibtest.Check(t, r.try(fibtest.Must(r.versions[1].Apply(fibtest.Changes("add 10.0.0.0/8 blackhole", "del 10.0.0.0/32")...))))
	r.expect(len(r.versions)-1, addrs)
	if r.log.Len() > 0 {
		t.Errorf("a refusal cost a whole load: %s", &r.log)
	}
}

func TestATableThatFitsAloneIsLoadedWhole(t *testing.T) {
	t.Parallel()
	r := newRig(t, odd)
	edits, addrs := hosts(400, 0)
	r.apply(edits...)
	r.offer(addrs, 10)
	edits, _ = hosts(400, 1000)
	r.apply(edits...)
	if _, answers := r.collect(addrs); answers[1] == 0 || answers[2] == 0 || !strings.Contains(r.log.String(), "needs 801 actions") {
		t.Fatalf("answers by version: %v; log: %s", answers, &r.log)
	}
}

func TestStalledResultsHoldBackUpdates(t *testing.T) {
	t.Parallel()
	r := newRig(t, odd)
	edits, addrs := hosts(20, 0)
	r.apply(edits...)
	r.offer(addrs, 100)
	edits, _ = hosts(20, 100)
	r.apply(edits...)
	edits, _ = hosts(20, 200)
	next := fibtest.Must(r.head().Apply(edits...))
	refused(t, r.try(next), "results to be taken")
	if _, answers := r.collect(addrs); answers[1] == 0 {
		t.Fatalf("no lookup of the old version was held: %v", answers)
	}
	fibtest.Check(t, r.try(next))
	r.expect(4, addrs)
}

// Each fault strikes every access of an update in turn.
func TestFaultsNeverGiveAWrongAnswer(t *testing.T) {
	t.Parallel()
	errBus := errors.New("bus error")
	for _, fault := range []string{"lost", "late", "reset", "crash"} {
		t.Run(fault, func(t *testing.T) {
			r := newRig(t, odd)
			r.apply(fibtest.Changes("add 10.0.0.0/8 dev a", "add 10.1.0.0/16 dev b", "add 11.0.0.0/16 dev c", "add 11.1.0.0/16 dev d")...)
			addrs := []netip.Addr{netip.MustParseAddr("10.0.0.1"), netip.MustParseAddr("10.1.0.1"), netip.MustParseAddr("10.2.0.1")}
			change := func(n int) []fib.Edit {
				return fibtest.Changes(fmt.Sprintf("replace 10.1.0.0/16 dev %c", 'b'+n%3), fmt.Sprintf("replace 10.2.0.0/16 dev %c", 'd'-n%3))
			}
			for offset, struck := 1, true; struck; offset++ {
				live, at := len(r.versions)-1, r.bus.accesses+offset
				struck = false
				r.bus.lateFailure, r.bus.before = fault == "late", func(access int) error {
					if access != at && (fault != "crash" || access < at) {
						return nil
					}
					if struck = true; fault != "reset" {
						return errBus
					}
					_, _ = r.bus.Bus.Read(0) // so that the writes so far come before the reset
					return r.Reset()
				}
				r.offer(addrs, 10)
				if r.try(fibtest.Must(r.head().Apply(change(2*offset)...))) == nil {
					live++
				}
				if r.bus.before = nil; fault == "crash" {
					r.restart()
				} else {
					r.collect(addrs)
					r.expect(live, addrs)
					r.offer(addrs, 10)
				}
				r.apply(change(2*offset + 1)...)
				r.collect(addrs)
				r.expect(len(r.versions)-1, addrs)
				if !struck && offset < 10 {
					t.Fatalf("an update had only %d accesses", offset-1)
				}
			}
		})
	}
}
