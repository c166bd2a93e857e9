package mrt

import (
	"cmp"
	"errors"
	"fmt"
	"net/netip"

	"github.com/osrg/gobgp/v4/pkg/packet/bgp"
)

// attributes holds path attributes whole and undecoded, by type. Only those that
// choose a next hop are ever decoded, so a peer's odd community stops nothing.
type attributes [bgp.BGP_ATTR_TYPE_MP_UNREACH_NLRI + 1]struct{ whole, value []byte }

func (a *attributes) split(data []byte) error {
	c := cursor{data: data}
	for c.more() {
		start := c.data
		flags, kind := bgp.BGPAttrFlag(c.uint(1)), int(c.uint(1))
		lengthSize := 1
		if flags&bgp.BGP_ATTR_FLAG_EXTENDED_LENGTH != 0 {
			lengthSize = 2
		}
		value := c.take(int(c.uint(lengthSize)))
		// Of an attribute given twice the first counts (RFC 7606).
		if kind < len(a) && a[kind].whole == nil {
			a[kind].whole, a[kind].value = start[:len(start)-len(c.data)], value
		}
	}
	return c.err
}

// decode leaves into as it is if the attribute is absent.
func (a *attributes) decode(kind bgp.BGPAttrType, into bgp.PathAttributeInterface, options ...*bgp.MarshallingOption) error {
	if a[kind].whole == nil {
		return nil
	}
	if err := into.DecodeFromBytes(a[kind].whole, options...); err != nil {
		return fmt.Errorf("path attribute %d is damaged: %w", kind, err)
	}
	return nil
}

// nextHop returns the NEXT_HOP attribute, which serves IPv4 routes.
func (a *attributes) nextHop() (netip.Addr, error) {
	var hop bgp.PathAttributeNextHop
	err := a.decode(bgp.BGP_ATTR_TYPE_NEXT_HOP, &hop)
	return usable(hop.Value), err
}

func (a *attributes) rank(twoByteAS bool) (Rank, error) {
	var (
		preference bgp.PathAttributeLocalPref
		path       bgp.PathAttributeAsPath
		origin     = bgp.PathAttributeOrigin{Value: bgp.BGP_ORIGIN_ATTR_TYPE_INCOMPLETE}
		med        bgp.PathAttributeMultiExitDisc
	)
	err := cmp.Or(a.decode(bgp.BGP_ATTR_TYPE_LOCAL_PREF, &preference), a.decode(bgp.BGP_ATTR_TYPE_ORIGIN, &origin),
		a.decode(bgp.BGP_ATTR_TYPE_AS_PATH, &path, &bgp.MarshallingOption{Use2ByteAS: twoByteAS}), a.decode(bgp.BGP_ATTR_TYPE_MULTI_EXIT_DISC, &med))
	rank := Rank{LocalPref: preference.Value, Origin: uint32(origin.Value), MED: med.Value}
	for _, segment := range path.Value {
		rank.PathLength += uint32(segment.ASLen())
	}
	return rank, err
}

// gateway reads the next-hop field of MP_REACH_NLRI. Of a global and a link-local
// address it takes the global one, since a dump names no device for the other.
func (c *cursor) gateway() netip.Addr {
	field := cursor{data: c.take(int(c.uint(1)))}
	switch len(field.data) {
	case 0:
		return netip.Addr{}
	case 4:
		return usable(field.addr(bgp.AFI_IP))
	case 16:
		return usable(field.addr(bgp.AFI_IP6))
	case 32:
		return cmp.Or(usable(field.addr(bgp.AFI_IP6)), usable(field.addr(bgp.AFI_IP6)))
	}
	c.fail(fmt.Errorf("the record is damaged or mislabelled: a next hop has %d bytes", len(field.data)))
	return netip.Addr{}
}

var errOtherFamily = errors.New("the record is mislabelled: its next hop is for routes of another family")

// entryGateway returns the next hop of a table dump's route.
func (a *attributes) entryGateway(family bgp.Family) (netip.Addr, error) {
	plain, err := a.nextHop()
	reach := cursor{data: a[bgp.BGP_ATTR_TYPE_MP_REACH_NLRI].value}
	switch {
	case err != nil, plain.IsValid() && family == bgp.RF_IPv4_UC:
		return plain, err
	case !reach.more() && plain.Is4():
		return plain, errOtherFamily
	case !reach.more():
		return plain, nil
	}
	// RFC 6396 keeps only the next hop and its length, but many dumps keep all.
	if isShort := int(reach.data[0]) == len(reach.data)-1; !isShort && reach.family() != family {
		return plain, errOtherFamily
	}
	gateway := reach.gateway()
	return gateway, reach.err
}
