package xdp

import (
	"net/netip"
	"slices"
)

const (
	ipv4Bytes = 20
	ipv6Bytes = 40

	dontFragment   = 0x4000
	moreFragments  = 0x2000
	fragmentOffset = 0x1fff

	optionEnd    = 0
	optionNone   = 1
	optionCopied = 0x80
)

// A packet starts with an IPv4 or IPv6 header. All methods need hasHeader to hold.
type packet []byte

func (p packet) hasHeader() bool {
	return len(p) >= ipv4Bytes && p.headerBytes() >= ipv4Bytes && len(p) >= p.headerBytes()
}

func (p packet) is4() bool { return p[0]>>4 == 4 }

func (p packet) headerBytes() int {
	if p.is4() {
		return int(p[0]&0xf) * 4
	}
	return ipv6Bytes
}

func (p packet) source() netip.Addr {
	if p.is4() {
		return netip.AddrFrom4([4]byte(p[12:]))
	}
	return netip.AddrFrom16([16]byte(p[8:]))
}

func (p packet) destination() netip.Addr {
	if p.is4() {
		return netip.AddrFrom4([4]byte(p[16:]))
	}
	return netip.AddrFrom16([16]byte(p[24:]))
}

// checksum is that of RFC 1071.
func checksum(data []byte) uint16 {
	var sum uint64
	for i, b := range data {
		sum += uint64(b) << (8 - i%2*8)
	}
	for sum > 0xffff {
		sum = sum&0xffff + sum>>16
	}
	return ^uint16(sum)
}

// seal sets an IPv4 header's length and checksum.
func (p packet) seal() {
	be.PutUint16(p[2:], uint16(len(p)))
	be.PutUint16(p[10:], 0)
	be.PutUint16(p[10:], checksum(p[:p.headerBytes()]))
}

func (p packet) age() {
	if !p.is4() {
		p[7]--
		return
	}
	p[8]--
	p.seal()
}

// fragments cuts p to fit mtu. It returns none if p is too big and may not be cut.
func (p packet) fragments(mtu int) (pieces []packet) {
	if len(p) <= mtu {
		return []packet{p}
	}
	header, payload, flags := p[:p.headerBytes()], p[p.headerBytes():], be.Uint16(p[6:])
	step := (mtu - len(header)) &^ 7
	if !p.is4() || flags&dontFragment != 0 || step <= 0 || int(flags&fragmentOffset)*8+len(payload) > 0xffff {
		return nil
	}
	for at := 0; at < len(payload); at += step {
		piece := slices.Concat(header, payload[at:min(at+step, len(payload))])
		pieceFlags := flags + uint16(at/8)
		if at+step < len(payload) {
			pieceFlags |= moreFragments
		}
		if be.PutUint16(piece[6:], pieceFlags); at > 0 {
			blankUncopied(piece[ipv4Bytes:len(header)])
		}
		piece.seal()
		pieces = append(pieces, piece)
	}
	return pieces
}

// blankUncopied takes out the options that belong in a first fragment alone.
func blankUncopied(options []byte) {
	for len(options) > 1 && options[0] != optionEnd {
		size := 1
		if options[0] != optionNone {
			size = min(max(int(options[1]), 2), len(options))
		}
		if options[0]&optionCopied == 0 {
			copy(options, slices.Repeat([]byte{optionNone}, size))
		}
		options = options[size:]
	}
}
