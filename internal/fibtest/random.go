package fibtest

import (
	"fmt"
	"math/rand/v2"
	"net/netip"
	"testing"

	"github.com/fibstore/fibstore/fib"
	"github.com/fibstore/fibstore/internal/synth"
)

// Seeds runs a property once for each seed from 1 to n, as subtests, so that a
// failure replays with -run.
func Seeds(t *testing.T, n int, property func(t *testing.T, r *Random)) {
	for seed := 1; seed <= n; seed++ {
		t.Run(fmt.Sprint("seed", seed), func(t *testing.T) { property(t, NewRandom(uint64(seed))) })
	}
}

// Random makes edits that nest, collide and reach the extreme lengths far more
// often than uniform ones would.
type Random struct {
	*rand.Rand
	used   []netip.Prefix
	groups []string
}

// NewRandom returns a generator that repeats for equal seeds.
func NewRandom(seed uint64) *Random {
	r := &Random{Rand: rand.New(rand.NewPCG(seed, 1))}
	for _, text := range []string{"0.0.0.0/0", "::/0", "::ffff:0:0/96", "255.255.255.255/32"} {
		r.used = append(r.used, netip.MustParsePrefix(text))
	}
	return r
}

// Barrier returns a λ, often one at which the layouts change their ways.
func (r *Random) Barrier() int {
	return []int{0, 1, 2, 6, 7, 10, 11, 11, 12, 19, 25, 32}[r.IntN(12)]
}

// Prefix returns a prefix that it has returned before, or one near such a one.
func (r *Random) Prefix() netip.Prefix {
	near := r.used[r.IntN(len(r.used))]
	width := near.Addr().BitLen()
	bits := near.Bits()
	switch r.IntN(8) {
	case 0, 1:
		return near
	case 2:
		bits = width
	case 3:
		bits = r.IntN(width + 1)
	case 4: // the prefix or its sibling
		near = netip.PrefixFrom(near.Addr(), max(bits-1, 0))
	default:
		bits = min(bits+1+r.IntN(7), width)
	}
	prefix, _ := synth.Within(r.Rand, near).Prefix(bits)
	r.used = append(r.used, prefix)
	return prefix
}

// Gateway returns the n-th of 16M distinct actions.
func Gateway(n int) fib.Action {
	return Must(fib.Forward(fib.NextHop{Gateway: netip.AddrFrom4([4]byte{10, byte(n >> 16), byte(n >> 8), byte(n)})}))
}

// Action returns one of a few actions, so that neighbours often agree.
func (r *Random) Action() fib.Action {
	switch r.IntN(10) {
	case 0:
		return []fib.Action{fib.Blackhole(), fib.Blackhole(), fib.Unreachable(), fib.Prohibit(), fib.Local()}[r.IntN(5)]
	case 1:
		return Must(fib.ParseAction(fmt.Sprintf("nexthop via fe80::1 dev eth0 onlink nexthop dev eth1 weight %d", 1+r.IntN(400))))
	case 2:
		if len(r.groups) > 0 {
			return Must(fib.ToGroup(r.groups[r.IntN(len(r.groups))]))
		}
	}
	return Gateway(r.IntN(3))
}

// Edits returns n edits that apply cleanly after all that it returned before.
func (r *Random) Edits(n int) []fib.Edit {
	edits := make([]fib.Edit, n)
	for i := range edits {
		switch choice := r.IntN(40); {
		case choice == 0:
			r.groups = append(r.groups, fmt.Sprint("used", r.IntN(4)))
			edits[i] = fib.Edit{Group: r.groups[len(r.groups)-1], Action: Gateway(r.IntN(9))}
		case choice == 1:
			edits[i] = fib.Edit{Group: fmt.Sprint("idle", r.IntN(3)), Action: Gateway(r.IntN(9))}
		case choice == 2:
			edits[i] = fib.Edit{Op: fib.Delete, Group: fmt.Sprint("idle", r.IntN(3))}
		case choice < 12:
			edits[i] = fib.Edit{Op: fib.Delete, Prefix: r.used[r.IntN(len(r.used))]}
		default:
			edits[i] = fib.Edit{Prefix: r.Prefix(), Action: r.Action()}
		}
	}
	return edits
}
