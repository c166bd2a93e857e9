package blob

import (
	"encoding/binary"
	"net/netip"
)

// addressBits returns addr with its first bit topmost in hi, whatever its family.
func addressBits(addr netip.Addr) (hi, lo uint64) {
	b := addr.As16()
	hi, lo = binary.BigEndian.Uint64(b[:8]), binary.BigEndian.Uint64(b[8:])
	if addr.Is4() {
		return lo << 32, 0
	}
	return hi, lo
}

// consume drops the first n bits, up to 64, of an address.
func consume(hi, lo uint64, n uint) (uint64, uint64) { return hi<<n | lo>>(64-n), lo << n }
