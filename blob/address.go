package blob

import (
	"encoding/binary"
	"net/netip"
)

// addressBits returns a valid addr with its first bit topmost in hi, whatever its family.
func addressBits(addr netip.Addr) (hi, lo uint64) {
	raw := addr.AsSlice()
	if len(raw) == 4 {
		return uint64(binary.BigEndian.Uint32(raw)) << 32, 0
	}
	return binary.BigEndian.Uint64(raw), binary.BigEndian.Uint64(raw[8:])
}

// consume drops the first n bits, up to 64, of an address.
func consume(hi, lo uint64, n uint) (uint64, uint64) { return hi<<n | lo>>(64-n), lo << n }
