// Package fpmtest writes what zebra writes, for tests and benchmarks.
package fpmtest

import (
	"encoding/binary"
	"net/netip"
	"slices"
)

// Route types.
const (
	Unicast     = 1
	Local       = 2
	Blackhole   = 6
	Unreachable = 7
	Prohibit    = 8
	Throw       = 9
)

// A Hop is a next hop. A Weight of 0 means 1.
type Hop struct {
	Gateway      netip.Addr
	Device       uint32
	Weight       int
	Onlink, MPLS bool
}

// A Route has either an ID or Hops. It is unicast, and in the main table, unless it says otherwise.
type Route struct {
	Prefix    netip.Prefix
	Table, ID uint32
	Type      byte
	Hops      []Hop
	// From is the length of a source prefix.
	From byte
}

// A Member is one of a group. A Weight of 0 means 1.
type Member struct {
	ID     uint32
	Weight int
}

// A Zebra encodes messages in its own byte order.
type Zebra struct{ BigEndian bool }

// Frame joins messages in one frame.
func Frame(messages ...[]byte) []byte {
	body := slices.Concat(messages...)
	return append(binary.BigEndian.AppendUint16([]byte{1, 1}, uint16(4+len(body))), body...)
}

func (z Zebra) order() binary.AppendByteOrder {
	if z.BigEndian {
		return binary.BigEndian
	}
	return binary.LittleEndian
}

func (z Zebra) u16(n int) []byte    { return z.order().AppendUint16(nil, uint16(n)) }
func (z Zebra) u32(n uint32) []byte { return z.order().AppendUint32(nil, n) }

// Message wraps any body as a netlink message.
func (z Zebra) Message(kind int, parts ...[]byte) []byte {
	body := slices.Concat(parts...)
	return slices.Concat(z.u32(uint32(16+len(body))), z.u16(kind), z.u16(0x501), make([]byte, 8), body)
}

func (z Zebra) attribute(kind int, value []byte) []byte {
	return slices.Concat(z.u16(4+len(value)), z.u16(kind), value, make([]byte, -len(value)&3))
}

func family(addr netip.Addr) byte {
	if addr.Is6() {
		return 10
	}
	return 2
}

func (h Hop) flags() byte {
	if h.Onlink {
		return 4
	}
	return 0
}

// Add returns the message that sets a route.
func (z Zebra) Add(r Route) []byte {
	var flags byte
	var paths []byte
	switch {
	case r.ID != 0:
		paths = z.attribute(30, z.u32(r.ID))
	case len(r.Hops) == 1:
		flags, paths = r.Hops[0].flags(), append(z.path(r, r.Hops[0]), z.attribute(4, z.u32(r.Hops[0].Device))...)
	case len(r.Hops) > 1:
		for _, h := range r.Hops {
			path := z.path(r, h)
			paths = slices.Concat(paths, z.u16(8+len(path)), []byte{h.flags(), byte(max(h.Weight, 1) - 1)}, z.u32(h.Device), path)
		}
		paths = z.attribute(0x8000|9, paths)
	}
	return z.Message(24, z.route(r, max(r.Type, Unicast), flags), paths)
}

// Delete returns the message that withdraws a route.
func (z Zebra) Delete(r Route) []byte { return z.Message(25, z.route(r, 0, 0)) }

func (z Zebra) route(r Route, kind, flags byte) []byte {
	addr, table := r.Prefix.Addr(), byte(r.Table)
	attributes := append(z.attribute(1, addr.AsSlice()), z.attribute(6, z.u32(20))...)
	if r.Table == 0 {
		table = 254
	} else if r.Table > 255 {
		table, attributes = 0, append(attributes, z.attribute(15, z.u32(r.Table))...)
	}
	return slices.Concat([]byte{family(addr), byte(r.Prefix.Bits()), r.From, 0, table, 186, 0, kind}, z.u32(uint32(flags)), attributes)
}

func (z Zebra) path(r Route, h Hop) (attributes []byte) {
	if h.MPLS {
		attributes = z.attribute(0x8000|22, z.attribute(1, []byte{0, 6, 0x41, 0}))
	}
	switch {
	case !h.Gateway.IsValid():
		return attributes
	case family(h.Gateway) != family(r.Prefix.Addr()):
		return append(attributes, z.attribute(18, append(z.u16(int(family(h.Gateway))), h.Gateway.AsSlice()...))...)
	}
	return append(attributes, z.attribute(5, h.Gateway.AsSlice())...)
}

func (z Zebra) object(kind int, id uint32, family, flags byte, attributes ...[]byte) []byte {
	return z.Message(kind, []byte{family, 0, 11, 0}, z.u32(uint32(flags)), z.attribute(1, z.u32(id)), slices.Concat(attributes...))
}

// NextHop returns the message that defines a next hop. The zero Hop is a blackhole.
func (z Zebra) NextHop(id uint32, h Hop) []byte {
	if h == (Hop{}) {
		return z.object(104, id, 2, 0, z.attribute(4, nil))
	}
	attributes := [][]byte{z.attribute(5, z.u32(h.Device))}
	if h.Gateway.IsValid() {
		attributes = append(attributes, z.attribute(6, h.Gateway.AsSlice()))
	}
	if h.MPLS {
		attributes = append(attributes, z.attribute(0x8000|8, z.attribute(1, []byte{0, 6, 0x41, 0})))
	}
	return z.object(104, id, family(h.Gateway), h.flags(), attributes...)
}

// Group returns the message that defines a group.
func (z Zebra) Group(id uint32, members ...Member) []byte {
	var list []byte
	for _, m := range members {
		weight := max(m.Weight, 1) - 1
		list = slices.Concat(list, z.u32(m.ID), []byte{byte(weight), byte(weight >> 8), 0, 0})
	}
	return z.object(104, id, 0, 0, z.attribute(2, list))
}

// Forget returns the message that deletes a next hop or a group.
func (z Zebra) Forget(id uint32) []byte { return z.object(105, id, 0, 0) }
