package xdp

import (
	"net/netip"
	"slices"

	"golang.org/x/sys/unix"
)

const (
	icmpBytes     = 8
	maxErrorIPv4  = 576
	maxErrorIPv6  = 1280
	errorTTL      = 64
	controlClass  = 0xc0
	firstInfoIPv6 = 128
	redirectIPv6  = 137
)

// icmpCodes has the type and code for IPv4 and for IPv6, as Linux picks them.
var icmpCodes = map[outcome]struct{ v4, v6 [2]byte }{
	noRoute:     {[2]byte{3, 0}, [2]byte{1, 0}},
	unreachable: {[2]byte{3, 1}, [2]byte{1, 0}},
	prohibit:    {[2]byte{3, 13}, [2]byte{1, 1}},
	noNextHop:   {[2]byte{3, 1}, [2]byte{1, 3}},
	tooBig:      {[2]byte{3, 4}, [2]byte{2, 0}},
	expired:     {[2]byte{11, 0}, [2]byte{3, 0}},
}

// queriesIPv4 are the ICMP types that are no errors.
var queriesIPv4 = []byte{0, 8, 9, 10, 13, 14, 15, 16, 17, 18, 42, 43}

// deservesError is false for an ICMP error, and for a later IPv4 fragment (RFC 1812 and 4443).
// The program has ruled out the addresses that get none.
func (p packet) deservesError() bool {
	rest := p[p.headerBytes():]
	if p.is4() {
		return be.Uint16(p[6:])&fragmentOffset == 0 && (p[9] != unix.IPPROTO_ICMP || len(rest) > 0 && slices.Contains(queriesIPv4, rest[0]))
	}
	for next := p[6]; ; {
		size := 8
		switch {
		case next == unix.IPPROTO_ICMPV6:
			return len(rest) > 0 && rest[0] >= firstInfoIPv6 && rest[0] != redirectIPv6
		case len(rest) < size:
			return true
		case next == unix.IPPROTO_HOPOPTS || next == unix.IPPROTO_ROUTING || next == unix.IPPROTO_DSTOPTS:
			size += 8 * int(rest[1])
		case next == unix.IPPROTO_AH:
			size += 4 * int(rest[1])
		case next != unix.IPPROTO_FRAGMENT || be.Uint16(rest[2:])>>3 != 0:
			return true
		}
		next, rest = rest[0], rest[min(size, len(rest)):]
	}
}

// icmpError returns the error about p, in at most maxBytes. Only "too big" has an mtu.
func (p packet) icmpError(from netip.Addr, why outcome, mtu uint32, maxBytes int) packet {
	if why != tooBig {
		mtu = 0
	}
	message := func(code [2]byte, size int) []byte {
		return append(be.AppendUint32([]byte{code[0], code[1], 0, 0}, mtu), p[:max(0, min(len(p), size-icmpBytes))]...)
	}
	addresses := append(from.AsSlice(), p.source().AsSlice()...)
	if p.is4() {
		body := message(icmpCodes[why].v4, min(maxBytes, maxErrorIPv4)-ipv4Bytes)
		be.PutUint16(body[2:], checksum(body))
		reply := packet(slices.Concat([]byte{0x45, controlClass, 0, 0, p[4], p[5], 0, 0, errorTTL, unix.IPPROTO_ICMP, 0, 0}, addresses, body))
		reply.seal()
		return reply
	}
	body := message(icmpCodes[why].v6, min(maxBytes, maxErrorIPv6)-ipv6Bytes)
	length := be.AppendUint16(nil, uint16(len(body)))
	be.PutUint16(body[2:], checksum(slices.Concat(addresses, length, []byte{0, unix.IPPROTO_ICMPV6}, body)))
	return slices.Concat([]byte{0x60, 0, 0, 0}, length, []byte{unix.IPPROTO_ICMPV6, errorTTL}, addresses, body)
}
