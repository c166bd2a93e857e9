package mrt

import (
	"bytes"
	"cmp"
	"errors"
	"net/netip"

	"github.com/osrg/gobgp/v4/pkg/packet/bgp"
)

// An update turns the prefix lists of one UPDATE message into events.
type update struct {
	*Decoder
	event      Event
	attributes *attributes
	twoByteAS  bool
	relabelled bool
	err        error
}

// multiprotocol reads the value of MP_REACH_NLRI or MP_UNREACH_NLRI.
func (u *update) multiprotocol(kind Kind, value []byte) {
	if len(value) == 0 {
		return
	}
	c := cursor{data: value}
	family := c.family()
	if c.err == nil && !isUnicast(family) {
		if c.more() { // else it only marks the end of a table
			u.Foreign++
		}
		return
	}
	var gateway netip.Addr
	if kind == Announce {
		gateway = c.gateway()
		for range c.uint(1) { // SNPAs, as RFC 2858 had them: lengths are in half bytes
			c.take(int(c.uint(1)+1) / 2)
		}
	}
	u.err = cmp.Or(u.err, c.err)
	u.list(kind, family, gateway, c.data)
}

func (u *update) list(kind Kind, family bgp.Family, gateway netip.Addr, data []byte) {
	if u.err != nil || len(data) == 0 {
		return
	}
	event := u.event
	event.Kind, event.Gateway = kind, gateway
	// Some daemons log ADD-PATH messages as plain ones. A small path id gives
	// that away: read as prefixes, it would name the default route twice.
	if !event.AddPath && bytes.HasPrefix(data, []byte{0, 0}) {
		event.AddPath, u.relabelled = true, true
	}
	paths, doubtful, err := splitPaths(data, family, event.AddPath)
	if err == nil && doubtful && !event.AddPath {
		if _, _, asAddPath := splitPaths(data, family, true); asAddPath == nil {
			err = errors.New("the record may be mislabelled: its prefixes read better as ADD-PATH data")
		}
	}
	if err == nil && event.AddPath && kind == Announce {
		event.Rank, err = u.attributes.rank(u.twoByteAS)
	}
	if u.err = err; err != nil {
		return
	}
	for _, path := range paths {
		event.Prefix, event.Rank.PathID = path.prefix, path.id
		u.Sink.Take(event)
	}
}

type path struct {
	id     uint32
	prefix netip.Prefix
}

// splitPaths reads a list of prefixes. It is doubtful if it has what a path id
// looks like when taken for prefixes: stray host bits, or two default routes.
func splitPaths(data []byte, family bgp.Family, addPath bool) (paths []path, doubtful bool, err error) {
	c := cursor{data: data}
	for defaults := 0; c.more(); {
		var id uint32
		if addPath {
			id = c.uint(4)
		}
		prefix, stray := c.prefix(family)
		if prefix.Bits() == 0 {
			defaults++
		}
		paths, doubtful = append(paths, path{id, prefix}), doubtful || stray || defaults > 1
	}
	return paths, doubtful, c.err
}
