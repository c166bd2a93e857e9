package xdp

import (
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/fibstore/fibstore/fib"
)

// A binding is an action in this host's terms.
type binding struct {
	outcome outcome
	hops    []hop
	// room counts the hops that are down too, so that their return needs no memory.
	room int
}

// A hop takes the flows with hashes up to lastHash that no earlier one takes.
type hop struct {
	// Its address is zero if the destination is on the link.
	neighbour
	lastHash uint32
}

var outcomeOfKind = map[fib.Kind]outcome{
	fib.KindNone: noRoute, fib.KindBlackhole: blackhole, fib.KindUnreachable: unreachable, fib.KindProhibit: prohibit, fib.KindLocal: local,
}

// bind leaves out next hops that no running port leads to. Whether it fails
// depends on the ports' names alone, so a version once taken can always be bound again.
func (t *topology) bind(action fib.Action) (binding, error) {
	if outcome, plain := outcomeOfKind[action.Kind()]; plain {
		return binding{outcome: outcome}, nil
	}
	nextHops := action.NextHops()
	if len(nextHops) == 1 && nextHops[0].Device == "lo" {
		return binding{outcome: local}, nil
	}
	b, total := binding{outcome: noNextHop, room: len(nextHops)}, uint32(0)
	for _, next := range nextHops {
		ifindex, known := t.ifindexes[next.Device]
		if next.Device == "" {
			ifindex = t.portTo(next.Gateway)
		} else if !known {
			return b, fmt.Errorf("unknown device %s in '%v': this card forwards between %s",
				next.Device, next, strings.Join(slices.Sorted(maps.Keys(t.ifindexes)), ", "))
		}
		if t.ports[ifindex].up {
			total += uint32(max(next.Weight, 1))
			b.outcome, b.hops = forwarded, append(b.hops, hop{neighbour{next.Gateway.As16(), uint64(ifindex)}, total})
		}
	}
	for i := range b.hops {
		b.hops[i].lastHash = uint32(uint64(b.hops[i].lastHash)<<32/uint64(total) - 1)
	}
	return b, nil
}
