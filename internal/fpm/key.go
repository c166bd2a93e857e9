package fpm

import (
	"bytes"
	"net/netip"
)

// A key is a prefix in half the room, and with no pointer: a family, an address
// and a length. Its bytes sort as routes are listed.
type key [18]byte

func keyOf(prefix netip.Prefix) (k key) {
	if prefix.Addr().Is6() {
		k[0] = 1
	}
	*(*[16]byte)(k[1:]), k[17] = prefix.Addr().As16(), byte(prefix.Bits())
	return k
}

func (k key) prefix() netip.Prefix {
	addr := netip.AddrFrom16([16]byte(k[1:]))
	if k[0] == 0 {
		addr = addr.Unmap()
	}
	return netip.PrefixFrom(addr, int(k[17]))
}

func (k key) compare(other key) int { return bytes.Compare(k[:], other[:]) }
