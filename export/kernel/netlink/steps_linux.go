package netlink

import (
	"cmp"
	"net/netip"
	"slices"

	"github.com/fibstore/fibstore/fib"
	"github.com/fibstore/fibstore/pdag"
)

// A step changes one kernel route. Its actions name no group, and a zero one is no route.
type step struct {
	prefix   netip.Prefix
	old, new fib.Action
	metric   uint32
	// repairs is set if the live version has this route too. Its failure then
	// refuses nothing, or one dead link would hold up all other changes.
	repairs bool
}

func stepsBetween(from, to *routes, metric uint32) (steps []step) {
	changedGroups := map[string]bool{}
	add := func(prefix netip.Prefix, old, new fib.Action) {
		if old, new = from.resolve(old), to.resolve(new); old != new {
			steps = append(steps, step{prefix: prefix, old: old, new: new, metric: metric})
		}
	}
	for change := range pdag.Diff(from.Table, to.Table) {
		if change.Group == "" {
			add(change.Prefix, change.Old, change.New)
		} else if !change.Old.IsZero() && !change.New.IsZero() {
			changedGroups[change.Group] = true
		}
	}
	if len(changedGroups) == 0 {
		return steps
	}
	for r := range to.Routes() {
		if changedGroups[r.Action.Group()] {
			if old, _ := from.Get(r.Prefix); old == r.Action {
				add(r.Prefix, old, r.Action)
			}
		}
	}
	return steps
}

// stepsFromKernel takes the kernel's routes in listing order. Live may be nil.
func stepsFromKernel(found []route, metric uint32, live, to *routes) (steps []step) {
	remove := func(r route) { steps = append(steps, step{prefix: r.prefix, old: r.action, metric: r.metric}) }
	same := matcher{}
	for want := range to.Routes() {
		s := step{prefix: want.Prefix, new: to.resolve(want.Action), metric: metric}
		for ; len(found) > 0 && fib.ComparePrefixes(found[0].prefix, s.prefix) <= 0; found = found[1:] {
			if found[0].prefix == s.prefix && found[0].metric == metric {
				s.old = found[0].action
			} else {
				remove(found[0])
			}
		}
		if !same.matches(s.new, s.old) {
			s.repairs = live.at(s.prefix) == s.new
			steps = append(steps, s)
		}
	}
	for _, r := range found {
		remove(r)
	}
	return steps
}

// order adds and changes from the longest prefix to the shortest, and then deletes
// from the shortest to the longest. So each address goes straight from its old
// action to its new one, and back again if the steps are undone in reverse.
//
// Two kinds go before all that: a route that puts a gateway on a link, without
// which the kernel would refuse the gateway, and then the route refused last, so
// that another refusal comes before anything else has changed.
func order(steps []step, refused netip.Prefix) {
	links := linksToGateways(steps)
	rank := func(s step) int {
		switch {
		case s.new.IsZero():
			return s.prefix.Bits() + 1
		case len(links) > 0 && links[s.prefix]:
			return -1000
		case s.prefix == refused:
			return -999
		}
		return -s.prefix.Bits()
	}
	slices.SortFunc(steps, func(a, b step) int {
		if order := cmp.Compare(rank(a), rank(b)); order != 0 {
			return order
		}
		return a.prefix.Addr().Compare(b.prefix.Addr())
	})
}

func linksToGateways(steps []step) map[netip.Prefix]bool {
	var gateways []netip.Addr
	onLink := map[fib.Action]bool{}
	for _, s := range steps {
		if _, seen := onLink[s.new]; !seen {
			hops := s.new.NextHops()
			onLink[s.new] = isOnLink(hops)
			for _, hop := range hops {
				if hop.Gateway.IsValid() && !hop.Onlink {
					gateways = append(gateways, hop.Gateway)
				}
			}
		}
	}
	slices.SortFunc(gateways, netip.Addr.Compare)
	links := map[netip.Prefix]bool{}
	for _, s := range steps {
		if onLink[s.new] {
			if i, _ := slices.BinarySearchFunc(gateways, s.prefix.Addr(), netip.Addr.Compare); i < len(gateways) && s.prefix.Contains(gateways[i]) {
				links[s.prefix] = true
			}
		}
	}
	return links
}

func isOnLink(hops []fib.NextHop) bool {
	return len(hops) > 0 && !slices.ContainsFunc(hops, func(hop fib.NextHop) bool { return hop.Gateway.IsValid() })
}
