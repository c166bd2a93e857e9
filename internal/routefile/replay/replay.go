// Package replay turns a BGP dump's events into one peer's routes. It reads them
// once, so until the end it must keep every peer that could yet be chosen.
package replay

import (
	"fmt"
	"net/netip"

	"github.com/osrg/gobgp/v4/pkg/packet/bgp"

	"github.com/fibstore/fibstore/fib"
	"github.com/fibstore/fibstore/internal/routefile/mrt"
)

const (
	maxPeers = 1 << 16
	maxPaths = 4096 // of one peer to one prefix
	// maxMemory has room for about 160 peers with a full table each.
	maxMemory = 1 << 30

	// What one more of each takes, roughly, in bytes.
	prefixCost, gatewayCost, pathCost, changeCost = 96, 96, 96, 48
)

// A Replay is an mrt.Sink.
type Replay struct {
	// Entries counts the routes seen in table dumps, as opposed to updates.
	Entries int

	choice      Choice
	keepChanges bool

	views    map[mrt.Peer]*view
	byAddr   map[netip.Addr][]*view // of the wanted peers only
	prefixes [2]numbering[netip.Prefix]
	gateways numbering[gateway]
	changes  []change
	dump     int // counts the table dumps
	memory   int
	err      error
}

// A view is what one peer has sent.
type view struct {
	mrt.Peer
	wanted   bool
	ribs     [2]rib
	downs    int
	replaced bool // by a later dump in the file
}

type gateway struct {
	addr netip.Addr
	// borrowed marks the peer's address, standing in for a next hop that the dump lacks.
	borrowed bool
}

// The gateway numbers that stand for none.
const (
	noRoute   = 0
	noGateway = 1
)

type change struct {
	rib                   *rib
	prefix, gateway, time uint32
}

// New returns a Replay for Table or, with keepChanges, for Changes.
func New(choice Choice, keepChanges bool) *Replay {
	r := &Replay{choice: choice, keepChanges: keepChanges, views: map[mrt.Peer]*view{}, byAddr: map[netip.Addr][]*view{}}
	r.gateways.values = make([]gateway, noGateway+1)
	return r
}

// Err reports a limit that has been passed. The caller must then stop.
func (r *Replay) Err() error {
	memory := r.memory + len(r.changes)*changeCost + len(r.gateways.values)*gatewayCost +
		(len(r.prefixes[fib.IPv4].values)+len(r.prefixes[fib.IPv6].values))*prefixCost
	switch {
	case r.err != nil, memory <= maxMemory:
		return r.err
	case r.choice == Choice{}:
		return fmt.Errorf("the routes of all peers need more than the limit of %d GiB; pick one with --peer", maxMemory>>30)
	}
	return fmt.Errorf("the routes of peer %v need more than the limit of %d GiB", r.choice, maxMemory>>30)
}

// Wants reports whether the peer may be chosen.
func (r *Replay) Wants(peer mrt.Peer) bool {
	v := r.views[peer]
	if v == nil {
		if len(r.views) >= maxPeers {
			r.err = fmt.Errorf("the file has more than the limit of %d peers", maxPeers)
			return false
		}
		v = &view{Peer: peer, wanted: r.choice.admits(peer)}
		v.ribs[fib.IPv6].family = fib.IPv6
		if r.views[peer] = v; v.wanted {
			r.byAddr[peer.Addr] = append(r.byAddr[peer.Addr], v)
		}
	}
	return v.wanted
}

// Take applies one event.
func (r *Replay) Take(event mrt.Event) {
	switch event.Kind {
	case mrt.NewDump:
		r.dump++
	case mrt.Down:
		r.down(event)
	default:
		r.route(r.views[event.Peer], event)
	}
}

func (r *Replay) route(v *view, event mrt.Event) {
	family := fib.FamilyOf(event.Prefix.Addr())
	rib, prefix := &v.ribs[family], r.prefixes[family].number(event.Prefix)
	if event.Kind == mrt.Entry {
		r.Entries++
		if rib.dump != r.dump {
			v.replaced = v.replaced || rib.routes > 0
			r.clear(rib, event.Time)
			rib.dump = r.dump
		}
	}
	r.memory -= rib.size()
	best := rib.update(prefix, r.gatewayOf(event), event.AddPath, event.Rank)
	r.memory += rib.size()
	if len(rib.paths[prefix]) > maxPaths {
		r.err = fmt.Errorf("peer %v has more than the limit of %d paths to %v", v.Peer, maxPaths, event.Prefix)
	}
	r.record(change{rib, prefix, best, event.Time})
}

func (r *Replay) gatewayOf(event mrt.Event) uint32 {
	switch {
	case event.Kind == mrt.Withdraw:
		return noRoute
	case event.Gateway.IsValid():
		return r.gateways.number(gateway{addr: event.Gateway})
	case event.Kind == mrt.Entry && !event.Peer.Addr.IsUnspecified():
		return r.gateways.number(gateway{event.Peer.Addr, true})
	}
	return noGateway
}

func (r *Replay) down(event mrt.Event) {
	for _, v := range r.byAddr[event.Peer.Addr] {
		// A state change may have no room for a four-byte AS.
		if v.AS == event.Peer.AS || event.Peer.AS == bgp.AS_TRANS {
			v.downs++
			r.clear(&v.ribs[fib.IPv4], event.Time)
			r.clear(&v.ribs[fib.IPv6], event.Time)
		}
	}
}

func (r *Replay) clear(b *rib, time uint32) {
	for prefix := range b.all {
		r.record(change{b, prefix, noRoute, time})
	}
	r.memory -= b.size()
	*b = rib{family: b.family, events: b.events, dump: b.dump}
}

func (r *Replay) record(c change) {
	if r.keepChanges {
		r.changes = append(r.changes, c)
	}
}

// A numbering gives values small numbers, in the order in which it meets them.
type numbering[T comparable] struct {
	values  []T
	numbers map[T]uint32
	last    uint32
}

func (n *numbering[T]) number(value T) uint32 {
	if n.numbers == nil {
		n.numbers = map[T]uint32{}
	} else if n.values[n.last] == value {
		return n.last
	}
	var known bool
	if n.last, known = n.numbers[value]; !known {
		n.last = uint32(len(n.values))
		n.values, n.numbers[value] = append(n.values, value), n.last
	}
	return n.last
}
