package fpm

import (
	"math"
	"slices"

	"github.com/fibstore/fibstore/fib"
)

const (
	nextHopHeader = 8
	memberSize    = 8

	nhaID        = 1
	nhaGroup     = 2
	nhaBlackhole = 4
	nhaDevice    = 5
	nhaGateway   = 6
	nhaEncap     = 8
	nhaBridge    = 11
)

func (d *decoder) nextHop(kind uint16, body []byte) message {
	if !d.has("a next hop", body, nextHopHeader) {
		return message{}
	}
	m := message{kind: kind}
	only := hop{onlink: d.Uint32(body[4:])&flagOnlink != 0}
	for attribute, value := range d.attributes(body[nextHopHeader:]) {
		switch attribute {
		case nhaID:
			m.id = d.number("a next hop's id", value)
		case nhaGroup:
			m.members = d.members(value)
		case nhaBlackhole:
			m.fixed = fib.Blackhole()
		case nhaDevice:
			only.device = d.number("an interface index", value)
		case nhaGateway:
			only.gateway = d.gateway(value)
		case nhaEncap:
			m.unfit = encapsulated
		case nhaBridge:
			m.unfit = "a bridge's next hop"
		}
	}
	if m.id == 0 {
		d.fail("a next hop has no id")
	}
	if m.members == nil {
		m.hops = []hop{only}
	}
	return m
}

func (d *decoder) members(data []byte) (members []member) {
	if len(data)%memberSize != 0 {
		d.fail("a group has %d bytes, which is no multiple of %d", len(data), memberSize)
		return nil
	}
	for entry := range slices.Chunk(data, memberSize) {
		weight := min(int(entry[5])<<8+int(entry[4])+1, math.MaxUint16)
		members = append(members, member{id: d.Uint32(entry), weight: uint16(weight)})
	}
	return members
}
