package paper

import (
	"encoding/binary"
	"math"
	"math/rand/v2"
	"net/netip"

	"github.com/fibstore/fibstore/fib"
)

// The paper's synthetic next hops are Poisson with this parameter, cut to 1 to 5.
const (
	poissonMean   = 0.6
	poissonLabels = 5
)

// The two Bernoulli labels.
const rareLabel, commonLabel = 0, 1

func newRandom() *rand.Rand { return rand.New(rand.NewPCG(1, 0)) }

func nextHop(label int) fib.Action {
	action, _ := fib.Forward(fib.NextHop{Gateway: netip.AddrFrom4([4]byte{192, 0, 2, byte(1 + label)})}) // a gateway alone is always sound
	return action
}

func prefixOf(bits uint32, length int) netip.Prefix {
	var addr [4]byte
	binary.BigEndian.PutUint32(addr[:], bits)
	return netip.PrefixFrom(netip.AddrFrom4(addr), length).Masked()
}

// splitTable starts from 0.0.0.0/0 and halves a prefix picked at random, until
// there are that many.
func splitTable(routes int) []fib.Edit {
	r := newRandom()
	table := append(make([]fib.Edit, 0, routes), fib.Edit{Prefix: prefixOf(0, 0)})
	for len(table) < routes {
		picked := &table[r.IntN(len(table))].Prefix
		if bits, length := binary.BigEndian.Uint32(picked.Addr().AsSlice()), picked.Bits()+1; length <= 32 {
			*picked = prefixOf(bits, length)
			table = append(table, fib.Edit{Prefix: prefixOf(bits|1<<(32-length), length)})
		}
	}
	for i := range table {
		table[i].Action = nextHop(truncatedPoisson(r))
	}
	return table
}

func truncatedPoisson(r *rand.Rand) int {
	for {
		k := 0
		for product := r.Float64(); product > math.Exp(-poissonMean); product *= r.Float64() {
			k++
		}
		if k >= 1 && k <= poissonLabels {
			return k
		}
	}
}

// drawBernoulli gives each route one next hop with probability p, or else
// another. It returns how many got the first.
func drawBernoulli(routes []fib.Edit, p float64) (hits int) {
	r, rare, common := newRandom(), nextHop(rareLabel), nextHop(commonLabel)
	for i := range routes {
		if routes[i].Action = common; r.Float64() < p {
			routes[i].Action = rare
			hits++
		}
	}
	return hits
}

// randomUpdates are uniform in address and in length, with the next hops of routes.
func randomUpdates(routes []fib.Edit, count int) []fib.Edit {
	r, updates := newRandom(), make([]fib.Edit, count)
	for i := range updates {
		updates[i] = fib.Edit{Prefix: prefixOf(r.Uint32(), r.IntN(33)), Action: routes[r.IntN(len(routes))].Action}
	}
	return updates
}
