package mrt

import (
	"cmp"
	"errors"
	"fmt"
	"net/netip"

	"github.com/osrg/gobgp/v4/pkg/packet/bgp"
)

var errOverrun = errors.New("the record is damaged or mislabelled: a field runs past its end")

// A cursor reads big-endian fields. After the first failure it gives zero
// values, so callers check once.
type cursor struct {
	data []byte
	err  error
}

func (c *cursor) fail(err error) {
	c.data, c.err = nil, cmp.Or(c.err, err)
}

func (c *cursor) more() bool { return len(c.data) > 0 }

func (c *cursor) take(size int) []byte {
	if size > len(c.data) {
		c.fail(errOverrun)
		return nil
	}
	field := c.data[:size]
	c.data = c.data[size:]
	return field
}

// sized reads a field that follows its two-byte length.
func (c *cursor) sized() []byte { return c.take(int(c.uint(2))) }

func (c *cursor) uint(size int) (value uint32) {
	for _, b := range c.take(size) {
		value = value<<8 | uint32(b)
	}
	return value
}

func (c *cursor) addr(afi uint32) (addr netip.Addr) {
	switch afi {
	case bgp.AFI_IP:
		addr, _ = netip.AddrFromSlice(c.take(4))
	case bgp.AFI_IP6:
		addr, _ = netip.AddrFromSlice(c.take(16))
	default:
		c.fail(fmt.Errorf("the record is damaged or mislabelled: %d is no address family", afi))
	}
	return addr
}

// family reads an AFI and a SAFI.
func (c *cursor) family() bgp.Family { return bgp.NewFamily(uint16(c.uint(2)), uint8(c.uint(1))) }

func isUnicast(family bgp.Family) bool { return family == bgp.RF_IPv4_UC || family == bgp.RF_IPv6_UC }

// prefix reads a unicast prefix. BGP lets the bits past its length be anything:
// stray tells whether any was set.
func (c *cursor) prefix(family bgp.Family) (prefix netip.Prefix, stray bool) {
	nlri, err := bgp.NLRIFromSlice(family, c.data)
	decoded, ok := nlri.(*bgp.IPAddrPrefix)
	if err != nil || !ok {
		c.fail(errors.New("the record is damaged or mislabelled: a prefix is too long, or cut short"))
		return prefix, false
	}
	raw, spare := c.take(decoded.Len()), decoded.Prefix.Bits()%8
	return decoded.Prefix, spare > 0 && raw[len(raw)-1]<<spare != 0
}

// finish also fails if bytes are left over.
func (c *cursor) finish() error {
	if c.more() {
		c.fail(fmt.Errorf("the record is damaged or mislabelled: %d bytes are left over", len(c.data)))
	}
	return c.err
}
