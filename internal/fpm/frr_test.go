package fpm

import (
	"encoding/json"
	"fmt"
	"os"
	"strings"
	"testing"

	"github.com/fibstore/fibstore/client"
	"github.com/fibstore/fibstore/fib"
	"github.com/fibstore/fibstore/internal/fibtest"
	"github.com/fibstore/fibstore/internal/fleet"
	"github.com/fibstore/fibstore/internal/netnstest"
	"github.com/fibstore/fibstore/internal/routefile"
)

const (
	binaryVariable = "FIBSTORE_TEST_BINARY"
	bgpRoutes      = 150

	staticRoutes = `
ip route 0.0.0.0/0 192.0.2.4
ip route 198.51.100.0/24 192.0.2.2
ip route 198.51.100.0/24 192.0.2.3
ip route 198.51.100.128/25 203.0.113.1 eth0 onlink
ip route 198.18.0.0/15 eth0
ip route 203.0.113.0/24 blackhole
ipv6 route 2001:db8:1::/48 2001:db8::2
ipv6 route 2001:db8:1::/48 2001:db8::3
ipv6 route 2001:db8:2::/48 reject
`
	// The session over IPv6 also carries one IPv4 route, which gets an IPv6 gateway.
	bgpConfig = `
ip prefix-list over6 permit 172.16.0.0/12
route-map over4 deny 10
 match ip address prefix-list over6
route-map over4 permit 20
route-map over6 permit 10
 match ip address prefix-list over6
router bgp 6500%[1]d
 bgp router-id 192.0.2.%[1]d
 no bgp ebgp-requires-policy
 no bgp network import-check
 coalesce-time 0
 bgp log-neighbor-changes
 neighbor 192.0.2.%[2]d remote-as external
 neighbor 192.0.2.%[2]d timers connect 1
 neighbor 2001:db8::%[2]d remote-as external
 neighbor 2001:db8::%[2]d timers connect 1
 neighbor 2001:db8::%[2]d capability extended-nexthop
 address-family ipv6 unicast
  neighbor 2001:db8::%[2]d activate
  %[3]s
 exit-address-family
 address-family ipv4 unicast
  neighbor 192.0.2.%[2]d route-map over4 in
  neighbor 2001:db8::%[2]d route-map over6 in
  %[4]s
 exit-address-family
`
)

func TestRealFRR(t *testing.T) {
	if testing.Short() {
		t.Skip("it takes half a minute")
	}
	needFRR(t)
	t.Parallel()
	binary := os.Getenv(binaryVariable)
	if !netnstest.Inside() {
		binary = fibtest.Must(fleet.Build(t.TempDir()))
	}
	for _, mode := range []struct{ name, zebra, overIPv6 string }{
		{"groups", "", "via fe80::2 dev eth0"},
		{"inline", "no fpm use-next-hop-groups\nno zebra nexthop kernel enable", "via 169.254.0.1 dev eth0 onlink"},
	} {
		t.Run(mode.name, func(t *testing.T) {
			if t.Parallel(); !netnstest.Inside() {
				netnstest.Rerun(t, binaryVariable+"="+binary)
				return
			}
			newNetwork(t, binary, mode.zebra).live(mode.overIPv6)
		})
	}
}

// A network is a router that feeds three nodes, and its BGP peer.
type network struct {
	t            *testing.T
	router, peer *router
	fleet        *fleet.Fleet
	feed         *fleet.Process
	client       *client.Client
}

func newNetwork(t *testing.T, binary, zebraConfig string) *network {
	n := &network{t: t, router: newRouter(t, netnstest.Own(t)), peer: newRouter(t, netnstest.New(t)), fleet: &fleet.Fleet{Binary: binary, Dir: t.TempDir()}}
	t.Cleanup(n.fleet.Close)
	n.router.Run("mount", "--mkdir", "-t", "tmpfs", "tmpfs", "/var/tmp/frr") // FRR names files there by process id
	n.router.IP("link add name eth0 type veth peer name eth0 netns " + n.peer.Path)
	for i, r := range []*router{n.router, n.peer} {
		fibtest.Check(t, r.Do(func() error { // zebra advertises, and an address made from that would break the peering
			return os.WriteFile("/proc/sys/net/ipv6/conf/eth0/accept_ra", []byte("0"), 0)
		}))
		r.IP("link set dev eth0 addrgenmode none", "link set dev eth0 up", fmt.Sprintf("addr add 192.0.2.%d/24 dev eth0", i+1),
			fmt.Sprintf("addr add 2001:db8::%d/64 dev eth0 nodad", i+1), fmt.Sprintf("addr add fe80::%d/64 dev eth0 nodad", i+1))
	}
	announced := "network 172.16.0.0/12\n"
	for i := range bgpRoutes {
		announced += fmt.Sprintf("network 10.0.%d.0/24\n", i)
	}
	n.peer.configureAtStart("bgpd", fmt.Sprintf(bgpConfig, 2, 1, "network 2001:db8:b::/48", announced))
	n.router.configureAtStart("bgpd", fmt.Sprintf(bgpConfig, 1, 2, "", ""))
	n.router.configureAtStart("staticd", staticRoutes)
	n.router.configureAtStart("zebra", "fpm address 127.0.0.1 port 2620\n"+zebraConfig)

	fibtest.Check(t, n.fleet.Found(t.Context(), 3))
	n.client = fibtest.Must(client.New(client.Options{Servers: n.fleet.Addresses()}))
	n.feed = fibtest.Must(n.fleet.NewProcess("feed"))
	n.feed.Command = []string{binary, "fpm", "--listen", "127.0.0.1:2620", "--server", strings.Join(n.fleet.Addresses(), ","), "--sweep-after", "2s", "--kernel-table", "1000=blue"}
	t.Cleanup(func() { t.Logf("the feed:\n%s", n.feed.Log()) })
	fibtest.Check(t, n.feed.Start())
	n.router.start()
	n.peer.start()
	return n
}

func (n *network) live(overIPv6 string) {
	t, ctx := n.t, n.t.Context()
	n.agree("at the start", "0.0.0.0/0 via 192.0.2.4 dev eth0", "10.0.149.0/24 via 192.0.2.2 dev eth0", "172.16.0.0/12 "+overIPv6,
		"198.51.100.0/24 nexthop via 192.0.2.2 dev eth0 nexthop via 192.0.2.3 dev eth0", "198.51.100.128/25 via 203.0.113.1 dev eth0 onlink",
		"198.18.0.0/15 dev eth0", "203.0.113.0/24 blackhole", "2001:db8:2::/48 unreachable", "2001:db8:b::/48 via fe80::2 dev eth0",
		"2001:db8:1::/48 nexthop via 2001:db8::2 dev eth0 nexthop via 2001:db8::3 dev eth0")

	leader := fibtest.Must(n.fleet.Leader(ctx, n.client))
	leader.Kill()
	n.router.configure("no ip route 198.51.100.0/24 192.0.2.2", "ip route 10.101.0.0/16 192.0.2.5", "ip route 10.102.0.0/16 192.0.2.5 table 1000")
	n.router.IP("route add 10.103.0.0/16 nexthop via 192.0.2.5 weight 3 nexthop via 192.0.2.6")
	n.peer.configure("router bgp", "address-family ipv4 unicast", "no network 10.0.1.0/24")
	n.agree("after the leader's death", "198.51.100.0/24 via 192.0.2.3 dev eth0", "10.101.0.0/16 via 192.0.2.5 dev eth0", "10.0.1.0/24 no route",
		"10.103.0.0/16 nexthop via 192.0.2.5 dev eth0 weight 3 nexthop via 192.0.2.6 dev eth0")
	fibtest.Eventually(t, func() error { return n.compare("blue", "1000", "10.102.0.0/16 via 192.0.2.5 dev eth0") })
	fibtest.Check(t, leader.Start())
	for entry, err := range n.client.Table("").Log(ctx, client.Filter{Prefix: prefix("198.51.100.0/24")}) {
		if fibtest.Check(t, err); entry.Change.New.IsZero() {
			t.Errorf("version %d dropped a route that was only replaced", entry.Number)
		}
	}

	n.router.stop()
	n.peer.configure("router bgp", "address-family ipv4 unicast", "no network 10.0.2.0/24")
	n.router.start()
	n.agree("after zebra's restart", "10.0.2.0/24 no route", "10.101.0.0/16 no route", "10.0.149.0/24 via 192.0.2.2 dev eth0", "172.16.0.0/12 "+overIPv6,
		"2001:db8:b::/48 via fe80::2 dev eth0")
	n.await("live")

	before := head(t, n.client.Table(""))
	n.feed.Kill()
	fibtest.Check(t, n.feed.Start())
	n.await("live")
	if after := head(t, n.client.Table("")); after != before {
		t.Errorf("replaying an unchanged table led from version %d to %d", before, after)
	}
	contains(t, n.run("lookup", "--table", "blue", "10.102.0.1"), "via 192.0.2.5") // such a table is never swept unasked

	fibtest.Check(t, n.feed.Stop())
	n.peer.configure("router bgp", "neighbor 192.0.2.1 shutdown")
	fibtest.Eventually(t, func() error { return same(n.router.IP("route show root 10.0.0.0/16"), "") })
	fibtest.Check(t, n.feed.Start())
	id := n.await("held").Held.ID
	contains(t, n.run("fpm", "status"), "a sweep of 148 of", "fibstore fpm approve "+id)
	contains(t, n.run("fpm", "held", id), "10.0.149.0/24 via 192.0.2.2 dev eth0\n")
	contains(t, n.run("lookup", "10.0.149.1"), "via 192.0.2.2")
	contains(t, n.run("fpm", "approve", id), "swept 148 routes")
	n.agree("after the approval", "10.0.149.0/24 no route", "172.16.0.0/12 "+overIPv6)
}

func (n *network) run(args ...string) string {
	return string(fibtest.Must(n.fleet.Run(n.t.Context(), nil, args...)))
}

func (n *network) await(state string) (table TableStatus) {
	n.t.Helper()
	fibtest.Eventually(n.t, func() error {
		status, err := Remote(DefaultAddress).Status(n.t.Context())
		if err != nil {
			return err
		}
		return same(status.Tables[0].State, state)
	})
	var status Status
	fibtest.Check(n.t, json.Unmarshal([]byte(n.run("fpm", "status", "--json")), &status))
	return status.Tables[0]
}

// agree waits until the table equals the kernel's, and has the routes given.
func (n *network) agree(when string, routes ...string) {
	n.t.Helper()
	n.t.Log(when)
	fibtest.Eventually(n.t, func() error { return n.compare(fib.DefaultTable, "main", routes...) })
}

func (n *network) compare(table, kernelTable string, routes ...string) error {
	dump := n.router.IP("route show table " + kernelTable)
	if kernelTable == "main" {
		dump += n.router.IP("-6 route show")
	}
	file, err := routefile.ReadTable(strings.NewReader(dump), routefile.Options{Name: "ip route"})
	if err != nil {
		return err
	}
	kernel := listing{}
	kernel.apply(file.Edits...)
	stored, err := list(n.t, n.client.Table(table))
	if err != nil {
		return err
	}
	for _, route := range routes {
		text, action, _ := strings.Cut(route, " ")
		if err := same(stored[prefix(text)].String(), action); err != nil {
			return fmt.Errorf("%s: %w", text, err)
		}
	}
	return same(stored.String(), kernel.String())
}
