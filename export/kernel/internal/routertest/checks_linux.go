package routertest

import (
	"fmt"

	"github.com/fibstore/fibstore/fib"
)

// RouteFar gives both of Far's prefixes an action, and waits until that is live.
func (r *Router) RouteFar(ipv4, ipv6 string) (version uint64) {
	r.t.Helper()
	return r.Write("replace 198.51.100.0/24 "+ipv4, "replace 2001:db8:b::/48 "+ipv6)
}

// CheckForwarding comes first, and leaves Far and Steady routed by east1.
func (r *Router) CheckForwarding() {
	first := r.Write("add 192.0.2.0/24 via 10.0.1.2", "add 2001:db8:a::/48 via fd00:1::2 dev west",
		"add 198.51.100.0/24 via 10.0.2.2 dev east1", "add 2001:db8:b::/48 via fd00:2::2",
		"add 203.0.113.0/24 via 10.0.2.2", "add 2001:db8:c::/48 via fd00:2::2",
		"add 10.0.2.0/24 dev east1", "add fd00:2::/64 dev east1")
	for _, to := range []string{Far[0], Far[1], "10.0.2.2", "fd00:2::2"} {
		if got, err := r.Send(Packet{To: to}, patience); got != "east1" {
			r.t.Fatalf("the first packet to %s, with no neighbour known: %s, %v", to, got, err)
		}
	}
	r.Expect(Packet{To: "10.0.2.1"}, "icmp 3/3") // the card's own stack has no such port
	r.Expect(Packet{To: "fd00:2::1"}, "icmp 1/4")
	r.checkSizesAndHops()

	r.RouteFar("via 10.0.3.2", "via fd00:3::2")
	r.ExpectFar("east2", "east2")
	r.Rollback(first)
	r.ExpectFar("east1", "east1")
	r.RouteFar("via fd00:3::2 dev east2", "via fd00:3::2 dev east2")
	r.ExpectFar("east2", "east2")
	r.checkGroups()

	r.RouteFar("unreachable", "unreachable")
	r.ExpectFar("icmp 3/1", "icmp 1/0")
	r.RouteFar("prohibit", "prohibit")
	r.ExpectFar("icmp 3/13", "icmp 1/1")
	r.Write("del 198.51.100.0/24", "del 2001:db8:b::/48")
	r.ExpectFar("icmp 3/0", "icmp 1/0")
	r.Rollback(first)
	r.Refused("unknown device nowhere0", "add 100.64.0.0/10 dev nowhere0")
}

func (r *Router) checkSizesAndHops() {
	r.Card.IP("link set dev east1 mtu 1300")
	r.Transfer(fib.IPv4)
	r.Transfer(fib.IPv6)
	r.Expect(Packet{To: Far[0], Size: 1300 - 28}, "east1")
	r.Expect(Packet{To: Far[1], Size: 1300 - 48}, "east1")
	r.Expect(Packet{To: Far[0], Size: 1301 - 28}, "icmp 3/4 mtu 1300")
	r.Expect(Packet{To: Far[1], Size: 1301 - 48}, "icmp 2/0 mtu 1300")
	r.Expect(Packet{To: Far[0], Size: 1400, MayFragment: true}, "east1")
	r.Expect(Packet{To: Far[0], TTL: 1}, "icmp 11/0")
	r.Expect(Packet{To: Far[1], TTL: 1}, "icmp 3/0")
}

func (r *Router) checkGroups() {
	r.Commit("group set four via 10.0.2.2", "group set six via fd00:2::2")
	r.RouteFar("group four", "group six")
	r.ExpectFar("east1", "east1")
	r.Write("group set four nexthop via 10.0.2.2 nexthop via 10.0.3.2 weight 3",
		"group set six nexthop via fd00:2::2 weight 1000 nexthop via fd00:3::2 weight 3000")
	for _, to := range Far {
		flows := map[string]int{}
		for range 400 {
			flows[r.Outcome(Packet{To: to})]++
		}
		// The bounds are over five standard deviations from 100.
		if r.t.Logf("flows to %s at weights 1 and 3: %v", to, flows); flows["east1"] < 50 || flows["east1"] > 150 || len(flows) != 2 {
			r.t.Error("that is not by weight")
		}
	}
}

// CheckNoLoss keeps packets to Steady flowing across so many versions, a kill -9
// of the agent, the loss of the cluster, and a restart without it. It comes last.
func (r *Router) CheckNoLoss(versions int) {
	stop := r.Traffic()
	for i := range versions { // these share nodes with Steady's routes, and some cover them
		r.Write(fmt.Sprintf("replace 203.0.113.%d/32 via 10.0.3.%d", 2+i%50, 2+i%7), fmt.Sprintf("replace 203.0.0.0/16 via 10.0.3.%d", 2+i%2),
			fmt.Sprintf("replace 2001:db8:c::%x/128 via fd00:3::%x", 2+i%50, 2+i%7), fmt.Sprintf("del 203.0.113.%d/32", 2+(i+25)%50))
	}
	r.Agent.Kill()
	version := r.Commit("replace 198.51.100.0/24 via 10.0.3.2", "replace 2001:db8:b::/48 via fd00:3::2")
	r.ExpectFar("east1", "east1")
	r.restartAgent(version)
	r.ExpectFar("east2", "east2")
	for _, node := range r.Fleet.Nodes {
		node.Kill()
	}
	r.Agent.Kill()
	r.restartAgent(version)
	r.ExpectFar("east2", "east2")
	r.t.Logf("%d round trips across %d versions and the restarts, none lost", stop(), versions)
}

func (r *Router) restartAgent(version uint64) {
	if err := r.Agent.Start(); err != nil {
		r.t.Fatal(err)
	}
	if action := r.Await(version); action != "via 10.0.2.2" {
		r.t.Errorf("after a restart the card answers %s", action)
	}
}
