package mrt

import (
	"cmp"
	"fmt"
	"net/netip"

	"github.com/osrg/gobgp/v4/pkg/packet/bgp"
	gomrt "github.com/osrg/gobgp/v4/pkg/packet/mrt"
)

// tableDump reads the old format: one route in a record, whose subtype is its family.
func (d *Decoder) tableDump(header gomrt.MRTHeader, c *cursor) error {
	afi := uint32(header.SubType)
	c.take(4) // view and sequence number
	prefix := netip.PrefixFrom(c.addr(afi), int(c.uint(1)))
	c.take(5) // status and age
	event := Event{Time: header.Timestamp, Prefix: prefix.Masked(), Peer: Peer{c.addr(afi), c.uint(2)}}
	raw := c.sized()
	if err := c.finish(); err != nil {
		return err
	}
	if !prefix.IsValid() {
		return fmt.Errorf("the record is damaged: the prefix of %v is too long", prefix.Addr())
	}
	return d.entry(event, bgp.NewFamily(header.SubType, bgp.SAFI_UNICAST), raw)
}

func (d *Decoder) tableDumpV2(header gomrt.MRTHeader, c *cursor) error {
	subtype := gomrt.MRTSubTypeTableDumpv2(header.SubType)
	if subtype == gomrt.PEER_INDEX_TABLE {
		return d.peerTable(header, c.data)
	}
	c.take(4) // sequence number
	var family bgp.Family
	switch subtype {
	case gomrt.GEO_PEER_TABLE:
		return nil
	case gomrt.RIB_IPV4_UNICAST, gomrt.RIB_IPV4_UNICAST_ADDPATH:
		family = bgp.RF_IPv4_UC
	case gomrt.RIB_IPV6_UNICAST, gomrt.RIB_IPV6_UNICAST_ADDPATH:
		family = bgp.RF_IPv6_UC
	case gomrt.RIB_GENERIC, gomrt.RIB_GENERIC_ADDPATH:
		family = c.family()
	case gomrt.RIB_IPV4_MULTICAST, gomrt.RIB_IPV4_MULTICAST_ADDPATH, gomrt.RIB_IPV6_MULTICAST, gomrt.RIB_IPV6_MULTICAST_ADDPATH:
	default:
		return unknownSubtype(header)
	}
	if !isUnicast(family) {
		d.Foreign++
		return c.err
	}
	return d.entries(Event{Time: header.Timestamp, AddPath: subtype >= gomrt.RIB_IPV4_UNICAST_ADDPATH}, family, c)
}

func (d *Decoder) peerTable(header gomrt.MRTHeader, body []byte) error {
	d.peers = nil
	message, err := gomrt.ParseBody(body, &header)
	if err != nil {
		return fmt.Errorf("the table of peers is damaged: %w", err)
	}
	if table, ok := message.Body.(*gomrt.PeerIndexTable); ok {
		for _, peer := range table.Peers {
			d.peers = append(d.peers, Peer{peer.IpAddress, peer.AS})
		}
	}
	d.Sink.Take(Event{Kind: NewDump, Time: header.Timestamp})
	return nil
}

// entries reads a prefix and each peer's routes to it.
func (d *Decoder) entries(event Event, family bgp.Family, c *cursor) error {
	event.Prefix, _ = c.prefix(family)
	for range c.uint(2) {
		index := int(c.uint(2))
		c.take(4) // age
		if event.AddPath {
			event.Rank.PathID = c.uint(4)
		}
		raw := c.sized()
		if c.err != nil {
			break
		}
		if index >= len(d.peers) {
			return fmt.Errorf("the route names peer number %d, but the dump has listed %d peers; its start may be missing", index, len(d.peers))
		}
		event.Peer = d.peers[index]
		if err := d.entry(event, family, raw); err != nil {
			return err
		}
	}
	return c.finish()
}

func (d *Decoder) entry(event Event, family bgp.Family, raw []byte) (err error) {
	if !d.Sink.Wants(event.Peer) {
		return nil
	}
	var a attributes
	if err = a.split(raw); err == nil {
		event.Gateway, err = a.entryGateway(family)
	}
	if event.AddPath {
		rank, rankErr := a.rank(false)
		rank.PathID = event.Rank.PathID
		event.Rank, err = rank, cmp.Or(err, rankErr)
	}
	if err != nil {
		return fmt.Errorf("%v from peer %v: %w", event.Prefix, event.Peer, err)
	}
	d.Sink.Take(event)
	return nil
}
