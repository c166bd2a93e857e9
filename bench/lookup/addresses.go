package lookup

import (
	"math/rand/v2"
	"net/netip"

	"github.com/fibstore/fibstore/fib"
	"github.com/fibstore/fibstore/internal/synth"
)

// setSize is far more addresses than a cache or a branch predictor can learn.
const setSize = 1 << 21

// An addressSet holds the same addresses in each form that a contender takes.
type addressSet struct {
	name   string
	family fib.Family
	routed bool
	addrs  []netip.Addr
	ipv4   [][4]byte
	ipv6   [][16]byte
}

var unicast = [2]netip.Prefix{fib.IPv4: netip.MustParsePrefix("0.0.0.0/0"), fib.IPv6: netip.MustParsePrefix("2000::/3")}

// addressSets returns a uniform and a routed set for each family that has routes.
func (s *subject) addressSets() []*addressSet {
	if s.sets != nil {
		return s.sets
	}
	var prefixes [2][]netip.Prefix
	for _, route := range s.Table.Routes {
		family := fib.FamilyOf(route.Prefix.Addr())
		prefixes[family] = append(prefixes[family], route.Prefix)
	}
	for _, family := range s.families() {
		uniform := &addressSet{name: family.String() + " uniform", family: family}
		routed := &addressSet{name: family.String() + " routed", family: family, routed: true}
		uniform.draw(unicast[family : family+1])
		if distinct := routed.draw(prefixes[family]); distinct < setSize {
			s.Note("%s: the routes are so few that only %d of the %d addresses are distinct", routed.name, distinct, setSize)
		}
		s.sets = append(s.sets, uniform, routed)
	}
	return s.sets
}

// draw picks a prefix, then an address in it. It skips repeats for as long as
// new addresses are not too hard to find.
func (a *addressSet) draw(prefixes []netip.Prefix) (distinct int) {
	random, seen := rand.New(rand.NewPCG(1, uint64(len(prefixes)))), make(map[[16]byte]struct{}, setSize)
	a.addrs = make([]netip.Addr, 0, setSize)
	for tries := 0; len(a.addrs) < setSize; tries++ {
		addr, before := synth.Within(random, prefixes[random.IntN(len(prefixes))]), len(seen)
		if seen[addr.As16()] = struct{}{}; len(seen) > before || tries > 4*setSize {
			a.addrs = append(a.addrs, addr)
		}
	}
	for _, addr := range a.addrs {
		if a.family == fib.IPv4 {
			a.ipv4 = append(a.ipv4, addr.As4())
		} else {
			a.ipv6 = append(a.ipv6, addr.As16())
		}
	}
	return len(seen)
}
