package fpm

import (
	"encoding/binary"
	"fmt"
	"iter"
	"net/netip"

	"github.com/fibstore/fibstore/fib"
)

// These are Linux's numbers, whatever system the feed runs on.
const (
	rtmNewRoute   = 24
	rtmDelRoute   = 25
	rtmNewNextHop = 104
	rtmDelNextHop = 105

	afInet  = 2
	afInet6 = 10

	messageHeader   = 16
	attributeHeader = 4
	attributeType   = 0x3fff // the bits above are flags
	flagOnlink      = 4
)

// A message is one netlink message. Its kind is one of the rtm numbers, or 0 if it is skipped.
type message struct {
	kind   uint16
	table  uint32
	prefix key
	// id is the next hop that is defined, deleted, or used by a route.
	id uint32
	definition
	// skipped is why the message is of no use.
	skipped string
}

// A definition says where packets go. One of its fields counts: the first that is set.
type definition struct {
	// unfit is why a table cannot hold it.
	unfit   string
	fixed   fib.Action
	members []member
	hops    []hop
}

type hop struct {
	gateway netip.Addr
	device  uint32
	weight  uint16
	onlink  bool
}

type member struct {
	id     uint32
	weight uint16
}

// A decoder keeps the first error, and gives zeros from then on.
type decoder struct {
	binary.ByteOrder
	err error
}

func (d *decoder) fail(format string, args ...any) {
	if d.err == nil {
		d.err = fmt.Errorf(format, args...)
	}
}

// decodeMessages appends all of a frame's messages, or fails.
func decodeMessages(messages []message, data []byte) ([]message, error) {
	d := decoder{ByteOrder: binary.LittleEndian}
	if len(data) >= 2 && data[0] == 0 && data[1] == 0 { // a length has 16 bits at most, so it shows the sender's byte order
		d.ByteOrder = binary.BigEndian
	}
	for len(data) > 0 && d.err == nil {
		if len(data) < messageHeader {
			return nil, fmt.Errorf("it ends in %d stray bytes", len(data))
		}
		kind := d.Uint16(data[4:])
		var body []byte
		body, data = d.cut("a message", data, messageHeader, d.Uint32(data))
		switch kind {
		case rtmNewRoute, rtmDelRoute:
			messages = append(messages, d.route(kind, body))
		case rtmNewNextHop, rtmDelNextHop:
			messages = append(messages, d.nextHop(kind, body))
		default:
			messages = append(messages, message{skipped: "neither a route nor a next hop"})
		}
	}
	return messages, d.err
}

// cut splits off a record whose length counts its header, and the padding after it.
func (d *decoder) cut(what string, data []byte, header, length uint32) (body, rest []byte) {
	if length < header || length > uint32(len(data)) {
		d.fail("%s claims %d bytes, where %d to %d fit", what, length, header, len(data))
		return nil, nil
	}
	return data[header:length], data[min(int(length+3)&^3, len(data)):]
}

func (d *decoder) has(what string, data []byte, size int) bool {
	if len(data) < size {
		d.fail("%s has %d bytes, and needs %d", what, len(data), size)
	}
	return d.err == nil
}

func (d *decoder) attributes(data []byte) iter.Seq2[uint16, []byte] {
	return func(yield func(uint16, []byte) bool) {
		for len(data) > 0 && d.has("an attribute", data, attributeHeader) {
			kind := d.Uint16(data[2:]) & attributeType
			var value []byte
			if value, data = d.cut("an attribute", data, attributeHeader, uint32(d.Uint16(data))); d.err != nil || !yield(kind, value) {
				return
			}
		}
	}
}

func (d *decoder) number(what string, value []byte) uint32 {
	if len(value) != 4 {
		d.fail("%s has %d bytes, not 4", what, len(value))
		return 0
	}
	return d.Uint32(value)
}

func (d *decoder) gateway(value []byte) netip.Addr {
	addr, ok := netip.AddrFromSlice(value)
	if !ok {
		d.fail("a gateway has %d bytes, not 4 or 16", len(value))
	}
	if addr.IsUnspecified() {
		return netip.Addr{}
	}
	return addr
}
