// Package synth generates routing tables that look like the Internet's: address
// blocks that are announced whole and in fragments, mostly by way of a few
// neighbours. The same seed always gives the same table.
package synth

import (
	"math"
	"math/rand/v2"
	"net/netip"
	"slices"

	"github.com/fibstore/fibstore/fib"
)

const neighbours = 32

// A shape holds the prefix lengths of one family. Repeating a length makes it
// more likely.
type shape struct {
	blocks    []int
	fragment  int
	firstBits func(*rand.Rand) [2]byte
	gateway   netip.Addr
}

var shapes = [2]shape{
	fib.IPv4: {
		blocks:   []int{16, 17, 18, 19, 19, 20, 20, 20, 21, 21, 21, 22, 22, 22, 22, 22, 22, 23, 23, 24, 24, 24},
		fragment: 24,
		firstBits: func(r *rand.Rand) [2]byte {
			return [2]byte{byte(1 + r.IntN(223)), byte(r.Uint32())}
		},
		gateway: netip.MustParseAddr("198.18.0.0"),
	},
	fib.IPv6: {
		blocks:   []int{29, 32, 32, 32, 36, 40, 40, 44, 44, 48, 48},
		fragment: 48,
		firstBits: func(r *rand.Rand) [2]byte {
			return [2]byte{[]byte{0x20, 0x24, 0x26, 0x28, 0x2a, 0x2a}[r.IntN(6)], byte(r.IntN(16))}
		},
		gateway: netip.MustParseAddr("2001:db8::"),
	},
}

// Table returns that many distinct routes, a fifth of them IPv6, in listing order.
func Table(seed uint64, routes int) []fib.Edit {
	r := rand.New(rand.NewPCG(seed, 0))
	table := append(generate(r, fib.IPv4, routes-routes/5), generate(r, fib.IPv6, routes/5)...)
	slices.SortFunc(table, func(a, b fib.Edit) int { return fib.ComparePrefixes(a.Prefix, b.Prefix) })
	return table
}

func generate(r *rand.Rand, family fib.Family, routes int) []fib.Edit {
	s, pick := shapes[family], actionPicker(r, shapes[family].gateway)
	table := make([]fib.Edit, 0, routes)
	seen := make(map[netip.Prefix]bool, routes)
	announce := func(prefix netip.Prefix, action fib.Action) {
		if len(table) < routes && !seen[prefix] {
			seen[prefix] = true
			table = append(table, fib.Edit{Prefix: prefix, Action: action})
		}
	}
	for len(table) < routes {
		start, first := make([]byte, family.Bits()/8), s.firstBits(r)
		copy(start, first[:])
		addr, _ := netip.AddrFromSlice(start)
		block, _ := Within(r, netip.PrefixFrom(addr, 16)).Prefix(s.blocks[r.IntN(len(s.blocks))])
		action := pick()
		announce(block, action)
		// Fragments huddle, and mostly repeat the block's next hop.
		huddle, _ := Within(r, block).Prefix(max(block.Bits(), s.fragment-5))
		for range r.IntN(1 << (s.fragment - huddle.Bits())) {
			fragment, _ := Within(r, huddle).Prefix(s.fragment - r.IntN(8)/6)
			if r.IntN(6) == 0 {
				announce(fragment, pick())
			} else {
				announce(fragment, action)
			}
		}
	}
	return table
}

// actionPicker gives the k-th neighbour a share of k^-1.5.
func actionPicker(r *rand.Rand, gateway netip.Addr) func() fib.Action {
	var actions []fib.Action
	var cumulative []float64
	total := 0.0
	for k := 1; k <= neighbours; k++ {
		gateway = gateway.Next()
		action, _ := fib.Forward(fib.NextHop{Gateway: gateway}) // a gateway alone is always sound
		total += math.Pow(float64(k), -1.5)
		actions, cumulative = append(actions, action), append(cumulative, total)
	}
	return func() fib.Action {
		i, _ := slices.BinarySearch(cumulative, r.Float64()*total)
		return actions[i]
	}
}

// Within returns a random address inside prefix.
func Within(r *rand.Rand, prefix netip.Prefix) netip.Addr {
	return withHostBits(prefix, func() byte { return byte(r.Uint32()) })
}

// Last returns the highest address inside prefix.
func Last(prefix netip.Prefix) netip.Addr {
	return withHostBits(prefix, func() byte { return 0xff })
}

func withHostBits(prefix netip.Prefix, next func() byte) netip.Addr {
	raw := prefix.Masked().Addr().AsSlice()
	for i := prefix.Bits() / 8; i < len(raw); i++ {
		raw[i] |= next() & (0xff >> max(prefix.Bits()-8*i, 0))
	}
	addr, _ := netip.AddrFromSlice(raw)
	return addr
}
