package mrt

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"net/netip"

	"github.com/osrg/gobgp/v4/pkg/packet/bgp"
	gomrt "github.com/osrg/gobgp/v4/pkg/packet/mrt"
)

// The subtypes of BGP4MP that RFC 6396 deprecates.
const (
	deprecatedEntry    = 2
	deprecatedSnapshot = 3
)

var marker = bytes.Repeat([]byte{0xff}, 16)

// session reads a BGP4MP record: a message from a peer, or a change of its state.
func (d *Decoder) session(header gomrt.MRTHeader, c *cursor) error {
	subtype, asSize := gomrt.MRTSubTypeBGP4MP(header.SubType), 4
	switch subtype {
	case gomrt.STATE_CHANGE, gomrt.MESSAGE, gomrt.MESSAGE_ADDPATH:
		asSize = 2
	case gomrt.STATE_CHANGE_AS4, gomrt.MESSAGE_AS4, gomrt.MESSAGE_AS4_ADDPATH:
	case gomrt.MESSAGE_LOCAL, gomrt.MESSAGE_AS4_LOCAL, gomrt.MESSAGE_LOCAL_ADDPATH, gomrt.MESSAGE_AS4_LOCAL_ADDPATH:
		d.Foreign++
		return nil
	case deprecatedEntry, deprecatedSnapshot:
		return fmt.Errorf("BGP4MP subtype %d is deprecated: %w as TABLE_DUMP_V2 (in OpenBGPD, table-v2)", subtype, ErrDumpAgain)
	default:
		return unknownSubtype(header)
	}
	event := Event{Time: header.Timestamp, Peer: Peer{AS: c.uint(asSize)}, AddPath: subtype >= gomrt.MESSAGE_ADDPATH}
	c.take(asSize + 2) // the local AS and interface
	afi := c.uint(2)
	event.Peer.Addr = c.addr(afi)
	c.addr(afi) // the local one

	if subtype == gomrt.STATE_CHANGE || subtype == gomrt.STATE_CHANGE_AS4 {
		before, after := c.uint(2), c.uint(2)
		if c.finish() == nil {
			d.stateChange(event, before, after)
		}
		return c.err
	}
	if c.err != nil || !d.Sink.Wants(event.Peer) {
		return c.err
	}
	if err := d.message(event, asSize == 2, c); err != nil {
		return fmt.Errorf("a message from peer %v: %w", event.Peer, err)
	}
	return nil
}

// ErrDumpAgain marks an error that the rest of the file would only repeat.
var ErrDumpAgain = errors.New("dump the table again")

func (d *Decoder) stateChange(event Event, before, after uint32) {
	if established := uint32(gomrt.ESTABLISHED); before == established && after != established {
		event.Kind = Down
		d.Sink.Take(event)
	}
}

func (d *Decoder) message(event Event, twoByteAS bool, c *cursor) error {
	size := len(c.data)
	if !bytes.Equal(c.take(len(marker)), marker) || int(c.uint(2)) != size {
		return errors.New("the record is damaged or mislabelled: it holds no whole BGP message")
	}
	if c.uint(1) != bgp.BGP_MSG_UPDATE {
		return c.err
	}
	var a attributes
	withdrawn := c.sized()
	if err := cmp.Or(a.split(c.sized()), c.err); err != nil {
		return err
	}
	u := update{Decoder: d, event: event, attributes: &a, twoByteAS: twoByteAS}
	u.list(Withdraw, bgp.RF_IPv4_UC, netip.Addr{}, withdrawn)
	u.multiprotocol(Withdraw, a[bgp.BGP_ATTR_TYPE_MP_UNREACH_NLRI].value)
	if c.more() {
		gateway, err := a.nextHop()
		u.err = cmp.Or(u.err, err)
		u.list(Announce, bgp.RF_IPv4_UC, gateway, c.data)
	}
	u.multiprotocol(Announce, a[bgp.BGP_ATTR_TYPE_MP_REACH_NLRI].value)
	if u.relabelled {
		d.Relabelled++
	}
	return u.err
}
