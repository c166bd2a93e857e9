package routertest

import (
	"context"
	"fmt"
	"net"
	"net/netip"
	"os"
	"strings"
	"syscall"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/fibstore/fibstore/internal/fibtest"
	"github.com/fibstore/fibstore/internal/netnstest"
)

// Addresses on no link, by family, so that only the table leads to them. Near is
// the left host's. Far and Steady are the right host's.
var (
	Near   = [2]string{"192.0.2.1", "2001:db8:a::1"}
	Far    = [2]string{"198.51.100.1", "2001:db8:b::1"}
	Steady = [2]string{"203.0.113.1", "2001:db8:c::1"}
)

const echoPort = 7

// A Network is the three namespaces.
type Network struct {
	t                 *testing.T
	Left, Card, Right *netnstest.Namespace
}

// NewNetwork needs a test under netnstest.Rerun. The card gets only connected routes.
func NewNetwork(t *testing.T) *Network {
	n := &Network{t, netnstest.New(t), netnstest.Own(t), netnstest.New(t)}
	for _, ns := range []*netnstest.Namespace{n.Left, n.Card, n.Right} {
		n.Set(ns, "ipv4/conf/all/rp_filter=0", "ipv4/conf/default/rp_filter=0", "ipv6/conf/default/accept_dad=0")
	}
	n.Set(n.Card, "ipv4/ip_forward=1", "ipv6/conf/all/forwarding=1", "ipv4/icmp_ratelimit=0", "ipv6/icmp/ratelimit=0",
		"ipv4/fib_multipath_hash_policy=1", "ipv6/fib_multipath_hash_policy=1", "ipv6/conf/all/keep_addr_on_down=1")
	for i, link := range []string{"west", "east1", "east2"} {
		host, net4, net6 := n.Right, fmt.Sprintf("10.0.%d.", i+1), fmt.Sprintf("fd00:%d::", i+1)
		if link == "west" {
			host = n.Left
		}
		n.Card.Link(link, host, link)
		n.Card.IP("addr add "+net4+"1/24 dev "+link, "addr add "+net6+"1/64 nodad dev "+link)
		host.IP("addr add "+net4+"2/24 dev "+link, "addr add "+net6+"2/64 nodad dev "+link,
			fmt.Sprintf("route add default via %s1 metric %d", net4, i+1), fmt.Sprintf("route add default via %s1 metric %d", net6, i+1))
	}
	for family := range Near {
		n.Left.IP("addr add " + Near[family] + " dev lo")
		n.Right.IP("addr add "+Far[family]+" dev lo", "addr add "+Steady[family]+" dev lo")
	}
	for _, address := range []string{Far[0], Far[1], Steady[0], Steady[1], "10.0.2.2", "fd00:2::2"} {
		n.echo(address, "east1")
		n.echo(address, "east2")
	}
	return n
}

// Set writes settings below /proc/sys/net, each as PATH=VALUE.
func (n *Network) Set(ns *netnstest.Namespace, settings ...string) {
	for _, setting := range settings {
		path, value, _ := strings.Cut(setting, "=")
		fibtest.Check(n.t, ns.Do(func() error { return os.WriteFile("/proc/sys/net/"+path, []byte(value), 0) }))
	}
}

// echo answers each datagram with the link that it came by.
func (n *Network) echo(address, link string) {
	config := net.ListenConfig{Control: func(_, _ string, c syscall.RawConn) error {
		return c.Control(func(fd uintptr) { fibtest.Check(n.t, unix.BindToDevice(int(fd), link)) })
	}}
	var conn net.PacketConn
	fibtest.Eventually(n.t, func() error { // an IPv6 address takes a moment to be usable
		return n.Right.Do(func() (err error) {
			conn, err = config.ListenPacket(context.Background(), "udp", netip.AddrPortFrom(netip.MustParseAddr(address), echoPort).String())
			return err
		})
	})
	n.t.Cleanup(func() { fibtest.Check(n.t, conn.Close()) })
	go func() {
		for buffer := make([]byte, 2048); ; {
			_, from, err := conn.ReadFrom(buffer)
			if err != nil {
				return
			}
			_, _ = conn.WriteTo([]byte(link), from) // the prober notices a loss
		}
	}()
}
