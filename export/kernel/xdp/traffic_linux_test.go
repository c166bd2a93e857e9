package xdp

import (
	"bytes"
	"crypto/rand"
	"fmt"
	"io"
	"net"
	"net/netip"
	"slices"
	"strings"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"github.com/fibstore/fibstore/internal/fibtest"
	"github.com/fibstore/fibstore/internal/netnstest"
)

func TestFirstPingCrossesFromColdARP(t *testing.T) {
	inBothModes(t, func(r *rig) {
		r.start("add 198.51.100.1/32 via 2001:db8:3::2")
		for _, to := range slices.Concat(onRight, services) {
			r.flushNeighbours()
			before := r.count(unresolved)
			if r.ping("ttl=63", to); r.count(unresolved) == before {
				r.Errorf("the way to %s was not cold", to)
			}
			fibtest.Eventually(r, func() error {
				before := r.count(forwarded)
				if r.ping("ttl=63", to); r.count(forwarded) != before+2 {
					return fmt.Errorf("the program does not forward both ways to %s", to)
				}
				return nil
			})
		}
		r.ping(answered, "10.0.2.1")
		r.ping(answered, "2001:db8:2::1")
	})
}

func (r *rig) flushNeighbours() {
	fibtest.Eventually(r, func() error {
		r.card.IP("neigh flush all")
		var first neighbour
		if r.plane.program.Neighbours.NextKey(nil, &first) == nil {
			return fmt.Errorf("the program still has %v", first.addr())
		}
		return nil
	})
}

// narrow gives the right port a smaller MTU, of which neither host knows.
func (r *rig) narrow() { r.card.IP("link set dev right mtu 1300") }

func (r *rig) upload(to string) {
	r.Helper()
	var listener net.Listener
	fibtest.Check(r, r.right.Do(func() (err error) {
		listener, err = net.Listen("tcp", net.JoinHostPort(to, "7"))
		return err
	}))
	defer listener.Close()
	sent, client := []byte(strings.Repeat(rand.Text(), 20000)), r.dial("tcp", to)
	go func() { _, _ = client.Write(sent) }()
	server := fibtest.Must(listener.Accept())
	defer server.Close()
	fibtest.Check(r, server.SetDeadline(time.Now().Add(patience)))
	got := make([]byte, len(sent))
	if _, err := io.ReadFull(server, got); err != nil || !bytes.Equal(got, sent) {
		r.Fatalf("TCP to %s: %v; counters %v", to, err, fibtest.Must(Counters(r.options.Pins)))
	}
}

func TestSmallerMTU(t *testing.T) {
	inBothModes(t, func(r *rig) {
		r.narrow()
		r.right.IP("route change default via 10.0.2.1 mtu 1300 advmss 1460", "route change default via 2001:db8:2::1 mtu 1300 advmss 1440")
		r.start()
		for _, to := range services {
			r.upload(to)
			if route := r.left.IP("route get " + to); !strings.Contains(route, "mtu 1300") {
				r.Errorf("the sender has not learned the MTU: %s", route)
			}
		}
		r.ping(answered, "-Mdont", "-s4000", onRight[0])
		if r.count(fragmented) != 2 {
			r.Errorf("%d fragments were cut again, want 2", r.count(fragmented))
		}
		r.ping("Frag needed and DF set (mtu = 1300)", "-Mdo", "-s1400", onRight[0])
		r.ping("Packet too big: mtu=1300", "-Mdo", "-s1400", onRight[1])
		for _, to := range onRight {
			r.ping(answered, "-s1400", to)
		}
	})
}

// tap returns a function that lists the IP packets that a host has received since it was last called.
func (r *rig) tap(host *netnstest.Namespace) (socket int, received func() []packet) {
	fibtest.Check(r, host.Do(func() (err error) {
		socket, err = unix.Socket(unix.AF_PACKET, unix.SOCK_RAW|unix.SOCK_NONBLOCK|unix.SOCK_CLOEXEC, unix.ETH_P_ALL<<8)
		return err
	}))
	r.Cleanup(func() { fibtest.Check(r, unix.Close(socket)) })
	fibtest.Check(r, unix.SetsockoptInt(socket, unix.SOL_SOCKET, unix.SO_RCVBUFFORCE, 16<<20))
	return socket, func() (packets []packet) {
		for {
			frame := make([]byte, 2000)
			n, from, err := unix.Recvfrom(socket, frame, 0)
			if err != nil {
				return packets
			}
			if protocol := be.Uint16(frame[12:]); from.(*unix.SockaddrLinklayer).Pkttype == unix.PACKET_HOST && (protocol == unix.ETH_P_IP || protocol == unix.ETH_P_IPV6) {
				packets = append(packets, frame[ethernetBytes:n])
			}
		}
	}
}

// The senders are known to the card's table alone, and the host has a default route that would take anything.
func TestErrorsComeBackAndNothingLeaks(t *testing.T) {
	isolated(t, func(r *rig) {
		r.options.Devices = portNames[:2]
		r.sysctl(r.card, "ipv4/ip_forward=1", "ipv6/conf/all/forwarding=1", "ipv4/neigh/right/retrans_time_ms=300", "ipv6/neigh/right/retrans_time_ms=300")
		r.card.IP("route add default via 10.0.3.2", "route add default via 2001:db8:3::2")
		r.card.Run("ping", "-c1", "10.0.3.2")
		r.card.Run("ping", "-c1", "2001:db8:3::2")
		_, leaked := r.tap(r.other)
		r.start("add 21.0.0.0/8 blackhole", "add 22.0.0.0/8 unreachable", "add 23.0.0.0/8 prohibit", "add 24.0.0.0/8 local", "add 25.0.0.0/8 via 10.77.0.1",
			"add 2100::/16 blackhole", "add 2200::/16 unreachable", "add 2300::/16 prohibit", "add 2400::/16 local", "add 2500::/16 via 2001:db8:77::1")
		_, replies := r.tap(r.left)
		silent := []string{"21.0.0.1", "2100::1", "24.0.0.1", "2400::1", "169.254.9.9"}
		for _, to := range silent {
			fibtest.Must(r.dial("udp", to).Write([]byte("?")))
		}
		fibtest.Eventually(r, func() error {
			if r.count(blackhole) != 2 || r.count(invalid) != 3 {
				return fmt.Errorf("counters %v", fibtest.Must(Counters(r.options.Pins)))
			}
			return nil
		})
		for family, cases := range []map[string]string{
			{"20.0.0.1": "Net Unreachable", "22.0.0.1": "Host Unreachable", "23.0.0.1": "Packet filtered", "25.0.0.1": "Host Unreachable", "10.0.2.9": "Host Unreachable"},
			{"2000::1": "No route", "2200::1": "No route", "2300::1": "prohibited", "2500::1": "Address unreachable", "2001:db8:2::9": "Address unreachable"},
		} {
			for to, text := range cases {
				r.ping(text, "-I", remotes[family], to)
			}
			r.ping([]string{"From 10.0.1.1 icmp_seq=1 Time to live exceeded", "From 2001:db8:1::1 icmp_seq=1 Time exceeded"}[family], "-t1", "-I", remotes[family], services[family])
			r.ping("exceeded", "-t1", services[family])
			r.ping(answered, "-t2", "-I", remotes[family], services[family])
		}
		for _, p := range replies() {
			if quoted := p[p.headerBytes()+icmpBytes:]; quoted.hasHeader() && slices.Contains(silent, quoted.destination().String()) {
				r.Errorf("a silent drop was answered: %x", []byte(p))
			}
		}
		for _, p := range leaked() {
			if !p.is4() && p[ipv6Bytes] >= 133 && p[ipv6Bytes] <= 136 { // neighbour discovery
				continue
			}
			r.Errorf("a packet from %v to %v left by the default route", p.source(), p.destination())
		}
	})
}

func TestErrorsAreRateLimited(t *testing.T) {
	isolated(t, func(r *rig) {
		p := r.probing(0)
		r.apply(append(baseRoutes, "add 23.0.0.0/8 prohibit")...)
		r.left.IP("link set dev eth0 address " + net.HardwareAddr(senderMAC[:]).String())
		_, received := r.tap(r.left)
		for _, limit := range []struct {
			to                   string
			sources, burst, rate int
		}{{"20.0.0.1", 1, 25, 100}, {"23.0.0.1", 250, 100, 1000}} {
			const packets = 5000
			start, before := time.Now(), r.count(limited)
			for n := range packets {
				p.run(p.frame(udpPacket(netip.AddrFrom4([4]byte{30, 0, 0, byte(n % limit.sources)}), netip.MustParseAddr(limit.to), 1, 0)))
			}
			most := limit.burst + int(time.Since(start).Seconds()*float64(limit.rate)) + 1
			allowed, replies := packets-int(r.count(limited)-before), 0
			if allowed < limit.burst || allowed > most {
				r.Errorf("%d of %d packets to %s get a reply, want %d to %d", allowed, packets, limit.to, limit.burst, most)
			}
			fibtest.Eventually(r, func() error {
				if replies += len(received()); replies != allowed {
					return fmt.Errorf("%d replies, want %d", replies, allowed)
				}
				return nil
			})
		}
	})
}

// whoAnswers returns the name of the host that a new flow reaches, or "" if none does soon.
func (r *rig) whoAnswers(service string, wait time.Duration) string {
	conn, reply := r.dial("udp", service), make([]byte, 100)
	defer conn.Close()
	fibtest.Check(r, conn.SetDeadline(time.Now().Add(wait)))
	fibtest.Must(conn.Write(nil))
	n, _ := conn.Read(reply)
	return string(reply[:n])
}

// settlesOn waits until many flows in a row reach one host.
func (r *rig) settlesOn(name string) {
	r.Helper()
	fibtest.Eventually(r, func() error {
		for _, service := range slices.Repeat(services, 20) {
			if got := r.whoAnswers(service, 300*time.Millisecond); got != name {
				return fmt.Errorf("%q answers for %s, want %s", got, service, name)
			}
		}
		return nil
	})
}

func TestDevicesAndNeighboursAreFollowed(t *testing.T) {
	isolated(t, func(r *rig) {
		for _, family := range []string{"ipv4", "ipv6"} {
			r.sysctl(r.card, family+"/neigh/right/base_reachable_time_ms=200", family+"/neigh/right/delay_first_probe_time=0", family+"/neigh/right/retrans_time_ms=30")
		}
		r.echo(r.right, "right")
		r.echo(r.other, "other")
		r.start()
		r.settlesOn("right")

		r.Log("a gateway changes its MAC address, and tells nobody")
		r.right.IP("link set dev eth0 address 02:00:00:00:00:01")
		for _, addr := range []string{"10.0.2.1", "2001:db8:2::1"} {
			r.right.IP(fmt.Sprintf("neigh replace %s dev eth0 lladdr %v", addr, fibtest.Must(net.InterfaceByName("right")).HardwareAddr))
		}
		r.settlesOn("right")

		r.Log("a port of a multipath route goes away")
		r.apply("replace 198.51.100.0/24 nexthop via 10.0.2.2 dev right nexthop via 10.0.3.2", "replace 2001:db8:100::/48 nexthop via 2001:db8:2::2 nexthop via 2001:db8:3::2 dev other")
		r.card.IP("link del dev right")
		r.settlesOn("other")
		r.apply("add 192.0.2.0/24 dev right")

		r.Log("it comes back under another number, and the other loses its carrier")
		r.plug("right", r.right, 2)
		r.other.IP("link set dev eth0 down")
		r.settlesOn("right")

		r.Log("the host gains an address that the table sends elsewhere")
		r.card.IP("addr add 198.51.100.7/32 dev lo")
		fibtest.Eventually(r, func() error {
			var found uint8
			return r.plane.program.Locals.Lookup(netip.MustParseAddr("198.51.100.7").As16(), &found)
		})
		r.ping("ttl=64", "198.51.100.7")
	})
}
