package demo

import (
	"cmp"
	"context"
	"fmt"
	"math/rand/v2"
	"net/netip"

	"golang.org/x/sync/errgroup"

	"github.com/fibstore/fibstore/fib"
	"github.com/fibstore/fibstore/internal/plain"
	"github.com/fibstore/fibstore/internal/synth"
)

// A reference is a routing table that shares no code with fibstore's.
type reference struct {
	prefixes []netip.Prefix
	// The routes are as loaded, and changed has what has been set since.
	routes, changed map[netip.Prefix]fib.Action
}

func newReference(edits []fib.Edit) reference {
	r := reference{routes: make(map[netip.Prefix]fib.Action, len(edits)), changed: map[netip.Prefix]fib.Action{}}
	for _, edit := range edits {
		if edit.Group == "" {
			r.prefixes, r.routes[edit.Prefix] = append(r.prefixes, edit.Prefix), edit.Action
		}
	}
	return r
}

func (r reference) get(prefix netip.Prefix) fib.Action {
	return cmp.Or(r.changed[prefix], r.routes[prefix])
}

func (r reference) lookup(addr netip.Addr) fib.Action {
	for bits := addr.BitLen(); bits >= 0; bits-- {
		if action := r.get(netip.PrefixFrom(addr, bits).Masked()); !action.IsZero() {
			return action
		}
	}
	return fib.Action{}
}

func (s *show) check(ctx context.Context) error {
	const probes = 50_000
	random := rand.New(rand.NewPCG(rand.Uint64(), 0))
	addrs, want := make([]netip.Addr, probes), make([]fib.Action, probes)
	for i := range addrs {
		within := s.expected.prefixes[random.IntN(len(s.expected.prefixes))]
		if i%4 == 0 {
			within = netip.PrefixFrom(within.Addr(), 0).Masked()
		}
		addrs[i] = synth.Within(random, within)
		want[i] = s.expected.lookup(addrs[i])
	}
	var asking errgroup.Group
	for _, card := range s.lab.Cards {
		asking.Go(func() error {
			_, got, err := s.client.LookupOnCard(ctx, card.Config.Address, addrs)
			for i := 0; i < len(addrs) && err == nil; i++ {
				if got[i] != want[i] {
					err = fmt.Errorf("%s sends %v %v, and should send it %v", card.Config.Name, addrs[i], got[i], want[i])
				}
			}
			return err
		})
	}
	if err := asking.Wait(); err != nil {
		return err
	}
	s.say("check", "every card agrees with a plain reference table on %s addresses", plain.Number(probes))
	return nil
}
