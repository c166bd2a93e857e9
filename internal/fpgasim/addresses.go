package fpgasim

import (
	"encoding/binary"
	"math/rand/v2"
	"net/netip"

	"github.com/fibstore/fibstore/fib"
	"github.com/fibstore/fibstore/internal/synth"
)

// Uniform returns random addresses of a family.
func Uniform(random *rand.Rand, family fib.Family, count int) []netip.Addr {
	addrs := make([]netip.Addr, count)
	for i := range addrs {
		raw := binary.BigEndian.AppendUint64(binary.BigEndian.AppendUint64(nil, random.Uint64()), random.Uint64())
		addrs[i], _ = netip.AddrFromSlice(raw[:family.Bits()/8])
	}
	return addrs
}

// Routed returns addresses that are each inside a random route of a family, or none if it has no routes.
func Routed(random *rand.Rand, routes []fib.Edit, family fib.Family, count int) (addrs []netip.Addr) {
	var prefixes []netip.Prefix
	for _, route := range routes {
		if route.Prefix.IsValid() && fib.FamilyOf(route.Prefix.Addr()) == family {
			prefixes = append(prefixes, route.Prefix)
		}
	}
	for len(prefixes) > 0 && len(addrs) < count {
		addrs = append(addrs, synth.Within(random, prefixes[random.IntN(len(prefixes))]))
	}
	return addrs
}
