package replay

import (
	"cmp"
	"fmt"
	"maps"
	"net/netip"
	"slices"
	"strconv"
	"strings"

	"github.com/fibstore/fibstore/fib"
	"github.com/fibstore/fibstore/internal/plain"
	"github.com/fibstore/fibstore/internal/routefile/mrt"
)

// A Choice names a peer by its address or AS. The zero Choice takes the peer
// with the most routes.
type Choice struct {
	addr netip.Addr
	as   uint32
	byAS bool
}

// ParseChoice reads an address, an AS such as 64500 or AS64500, or nothing.
func ParseChoice(text string) (Choice, error) {
	if text == "" {
		return Choice{}, nil
	}
	if addr, err := netip.ParseAddr(text); err == nil {
		return Choice{addr: addr}, nil
	}
	as, err := strconv.ParseUint(strings.TrimPrefix(strings.ToUpper(text), "AS"), 10, 32)
	if err != nil {
		return Choice{}, fmt.Errorf("a peer is an address or an AS, such as 192.0.2.1 or AS64500, not %.80q", text)
	}
	return Choice{as: uint32(as), byAS: true}, nil
}

func (c Choice) String() string {
	if c.byAS {
		return fmt.Sprint("AS", c.as)
	}
	return c.addr.String()
}

func (c Choice) admits(peer mrt.Peer) bool {
	return c == Choice{} || c.byAS && c.as == peer.AS || c.addr == peer.Addr
}

// choose returns the view that gives each family's routes. They differ only for
// an AS, which often has a session for each family.
func (r *Replay) choose() (chosen [2]*view, err error) {
	all := slices.SortedFunc(maps.Values(r.views), func(a, b *view) int { return cmp.Or(a.Addr.Compare(b.Addr), cmp.Compare(a.AS, b.AS)) })
	wanted := slices.DeleteFunc(slices.Clone(all), func(v *view) bool { return !v.wanted })
	switch {
	case len(all) == 0:
		return chosen, errNoRoutes
	case len(wanted) == 0:
		return chosen, fmt.Errorf("the file has no peer %v; it has %s", r.choice, listPeers(all))
	}
	largest := slices.MaxFunc(wanted, func(a, b *view) int { return compareViews(a, b, fib.IPv4, fib.IPv6) })
	for family := range chosen {
		chosen[family] = largest
		for _, v := range wanted {
			if r.choice.byAS && compareViews(v, chosen[family], fib.Family(family)) > 0 {
				chosen[family] = v
			}
		}
	}
	if largest.ribs[fib.IPv4].events+largest.ribs[fib.IPv6].events == 0 {
		err = errNoRoutes
		if r.choice != (Choice{}) {
			err = fmt.Errorf("peer %v sent no unicast routes; the file has %s", r.choice, listPeers(all))
		}
	}
	return chosen, err
}

// compareViews goes by the routes held at the end, then by all that were sent or withdrawn.
func compareViews(a, b *view, families ...fib.Family) int {
	var routes, events int
	for _, family := range families {
		routes += a.ribs[family].routes - b.ribs[family].routes
		events += a.ribs[family].events - b.ribs[family].events
	}
	return cmp.Or(routes, events)
}

func listPeers(views []*view) string {
	const most = 100
	var names []string
	for _, v := range views[:min(len(views), most)] {
		names = append(names, v.String())
	}
	if len(views) > most {
		names = append(names, "and "+plain.Number(len(views)-most)+" more")
	}
	return strings.Join(names, ", ")
}

// describeChoice says whose routes were taken.
func (r *Replay) describeChoice(chosen [2]*view) string {
	switch {
	case chosen[fib.IPv4] != chosen[fib.IPv6]:
		return fmt.Sprintf("took IPv4 from peer %v and IPv6 from peer %v", chosen[fib.IPv4], chosen[fib.IPv6])
	case len(r.views) == 1:
		return fmt.Sprintf("took peer %v, the only one", chosen[0])
	case r.choice == Choice{}:
		return fmt.Sprintf("took peer %v, which has the most routes of %s; --peer picks another", chosen[0], plain.Count(len(r.views), "peer"))
	}
	return fmt.Sprintf("took peer %v", chosen[0])
}
