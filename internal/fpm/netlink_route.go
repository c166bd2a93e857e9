package fpm

import (
	"net/netip"

	"github.com/fibstore/fibstore/fib"
)

const (
	routeHeader     = 12
	multipathHeader = 8

	rtaDestination = 1
	rtaDevice      = 4
	rtaGateway     = 5
	rtaMultipath   = 9
	rtaTable       = 15
	rtaVia         = 18
	rtaEncap       = 22
	rtaNextHopID   = 30

	rtnUnicast = 1

	encapsulated = "an encapsulation, such as MPLS labels or SRv6"
)

// fixedActions are the route types that have no next hop. Broadcast, anycast
// and multicast (3 to 5) are local, as in a route file.
var fixedActions = [...]fib.Action{
	2: fib.Local(), 3: fib.Local(), 4: fib.Local(), 5: fib.Local(), 6: fib.Blackhole(), 7: fib.Unreachable(), 8: fib.Prohibit(),
}

func (d *decoder) route(kind uint16, body []byte) message {
	if !d.has("a route", body, routeHeader) {
		return message{}
	}
	family, bits, sourceBits, tos, routeType := body[0], body[1], body[2], body[3], int(body[7])
	switch {
	case family != afInet && family != afInet6:
		return message{skipped: "a route that is neither IPv4 nor IPv6"}
	case sourceBits != 0 || tos != 0: // it stands beside the plain route for its prefix, and must not touch that
		return message{skipped: "a route for one source prefix or TOS"}
	}
	m := message{kind: kind, table: uint32(body[4])}
	only := hop{onlink: d.Uint32(body[8:])&flagOnlink != 0}
	var destination []byte
	for attribute, value := range d.attributes(body[routeHeader:]) {
		switch attribute {
		case rtaDestination:
			destination = value
		case rtaTable:
			m.table = d.number("a table id", value)
		case rtaNextHopID:
			m.id = d.number("a next hop's id", value)
		case rtaMultipath:
			d.multipath(&m, value)
		default:
			d.hopAttribute(&m, &only, attribute, value)
		}
	}
	m.prefix = d.prefix(family, destination, bits)
	switch {
	case routeType < len(fixedActions) && !fixedActions[routeType].IsZero():
		m.id, m.definition = 0, definition{fixed: fixedActions[routeType]}
	case routeType != rtnUnicast:
		m.id, m.unfit = 0, "a route type such as throw or nat"
	case m.unfit != "":
		m.id = 0
	case m.id == 0 && m.hops == nil:
		m.hops = []hop{only}
	}
	return m
}

func (d *decoder) prefix(family byte, destination []byte, bits byte) key {
	addr := netip.IPv6Unspecified()
	if family == afInet {
		addr = netip.IPv4Unspecified()
	}
	if size := addr.BitLen() / 8; len(destination) == size {
		addr, _ = netip.AddrFromSlice(destination)
	} else if destination != nil || bits != 0 {
		d.fail("a route's destination has %d bytes, not %d", len(destination), size)
	}
	prefix := netip.PrefixFrom(addr, int(bits))
	if !prefix.IsValid() || prefix != prefix.Masked() {
		d.fail("%v/%d is no prefix", addr, bits)
	}
	return keyOf(prefix)
}

func (d *decoder) multipath(m *message, data []byte) {
	for len(data) > 0 && d.has("a path", data, multipathHeader) {
		h := hop{onlink: data[2]&flagOnlink != 0, weight: uint16(data[3]) + 1, device: d.Uint32(data[4:])}
		var attributes []byte
		attributes, data = d.cut("a path", data, multipathHeader, uint32(d.Uint16(data)))
		for attribute, value := range d.attributes(attributes) {
			d.hopAttribute(m, &h, attribute, value)
		}
		m.hops = append(m.hops, h)
	}
}

func (d *decoder) hopAttribute(m *message, h *hop, attribute uint16, value []byte) {
	switch attribute {
	case rtaDevice:
		h.device = d.number("an interface index", value)
	case rtaGateway:
		h.gateway = d.gateway(value)
	case rtaVia:
		if d.has("a gateway", value, 2) {
			h.gateway = d.gateway(value[2:]) // after its family, which its length also tells
		}
	case rtaEncap:
		m.unfit = encapsulated
	}
}
