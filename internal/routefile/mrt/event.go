// Package mrt decodes BGP dumps into events: MRT files (RFC 6396 and 8050), and
// the text that bgpdump -m makes of them.
//
// GoBGP decodes peer tables, prefixes and path attributes. The records around
// them are read here, because its MRT package knows neither TABLE_DUMP nor
// BGP4MP_ET, reads ADD-PATH and two-byte AS messages as others, and takes only
// the short form of MP_REACH_NLRI.
package mrt

import (
	"cmp"
	"fmt"
	"net/netip"
)

// A Peer is one BGP session of the router that wrote the dump.
type Peer struct {
	Addr netip.Addr
	AS   uint32
}

func (p Peer) String() string { return fmt.Sprintf("%v (AS%d)", p.Addr, p.AS) }

// A Kind says what an event tells.
type Kind uint8

// The kinds.
const (
	Entry    Kind = iota // a route in a table dump
	Announce             // a route in an update
	Withdraw
	Down    // the peer's session ended, and its routes with it
	NewDump // another table dump starts; the event has no peer
)

// An Event is one fact from a dump.
type Event struct {
	Kind   Kind
	Time   uint32 // in Unix seconds
	Peer   Peer
	Prefix netip.Prefix
	// Gateway is zero if the dump gives the route no next hop.
	Gateway netip.Addr
	// With AddPath the peer may have several paths to the prefix, and Rank is set.
	AddPath bool
	Rank    Rank
}

// A Rank holds what decides between one peer's paths to a prefix.
type Rank struct {
	LocalPref, PathLength, Origin, MED, PathID uint32
}

// Compare puts the preferred path first.
func (r Rank) Compare(other Rank) int {
	return cmp.Or(cmp.Compare(other.LocalPref, r.LocalPref), cmp.Compare(r.PathLength, other.PathLength),
		cmp.Compare(r.Origin, other.Origin), cmp.Compare(r.MED, other.MED), cmp.Compare(r.PathID, other.PathID))
}

// A Sink takes a dump's events, in order.
type Sink interface {
	// Wants is asked before a peer's routes are decoded.
	Wants(Peer) bool
	Take(Event)
}

// A Decoder reads one file.
type Decoder struct {
	Sink Sink
	// Foreign counts the records left out for holding no unicast routes that a
	// peer sent: VPN or multicast routes, say, or the router's own messages.
	Foreign int
	// Relabelled counts the messages that hold ADD-PATH data, and do not say so.
	Relabelled int

	peers []Peer // of the current table dump
}

// usable drops the addresses that stand for "no next hop".
func usable(gateway netip.Addr) netip.Addr {
	if gateway.IsUnspecified() || gateway == netip.AddrFrom4([4]byte{255, 255, 255, 255}) {
		return netip.Addr{}
	}
	return gateway
}
