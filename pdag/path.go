package pdag

import (
	"encoding/binary"
	"net/netip"

	"github.com/fibstore/fibstore/fib"
)

// A path is an address as the way down a trie, first bit topmost.
type path struct{ hi, lo uint64 }

func pathOf(addr netip.Addr) path {
	b := addr.As16()
	if addr.Is4() {
		return path{hi: uint64(binary.BigEndian.Uint32(b[12:])) << 32}
	}
	return path{binary.BigEndian.Uint64(b[:8]), binary.BigEndian.Uint64(b[8:])}
}

func (p path) goesRight(depth int) bool {
	if depth < 64 {
		return p.hi<<depth>>63 != 0
	}
	return p.lo<<(depth-64)>>63 != 0
}

func (p path) turnRight(depth int) path {
	if depth < 64 {
		p.hi |= 1 << (63 - depth)
	} else {
		p.lo |= 1 << (127 - depth)
	}
	return p
}

func (p path) prefix(family fib.Family, depth int) netip.Prefix {
	var b [16]byte
	binary.BigEndian.PutUint64(b[:8], p.hi)
	if family == fib.IPv4 {
		return netip.PrefixFrom(netip.AddrFrom4([4]byte(b[:4])), depth)
	}
	binary.BigEndian.PutUint64(b[8:], p.lo)
	return netip.PrefixFrom(netip.AddrFrom16(b), depth)
}

func (v *view) child(n Node, way path, depth int) Node {
	if way.goesRight(depth) {
		return v.at(n).right
	}
	return v.at(n).left
}

// match returns the last label on the way to addr, and its depth.
func (v *view) match(roots [2]Node, addr netip.Addr) (best Label, bestDepth int) {
	if !addr.IsValid() {
		return 0, 0
	}
	way := pathOf(addr)
	for n, depth := roots[fib.FamilyOf(addr)], 0; n != 0; n, depth = v.child(n, way, depth), depth+1 {
		if label := v.at(n).label; label != 0 {
			best, bestDepth = label, depth
		}
	}
	return best, bestDepth
}
