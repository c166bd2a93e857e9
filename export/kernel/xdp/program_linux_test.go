package xdp

import (
	"bytes"
	"errors"
	"fmt"
	"math"
	"net"
	"net/netip"
	"slices"
	"strings"
	"testing"

	"github.com/cilium/ebpf"
	"golang.org/x/sys/unix"

	"github.com/fibstore/fibstore/blob"
	"github.com/fibstore/fibstore/fib"
	"github.com/fibstore/fibstore/internal/fibtest"
)

const (
	xdpDrop     = 1
	xdpPass     = 2
	xdpRedirect = 4
)

var senderMAC = mac{2, 0, 0, 0, 0xff, 0xff}

func udpPacket(from, to netip.Addr, port uint16, size int) packet {
	udp := slices.Concat(be.AppendUint16(nil, port), []byte{0, 9}, be.AppendUint16(nil, uint16(8+size)), make([]byte, 2+size))
	if to.Is6() {
		return slices.Concat([]byte{0x60, 0, 0, 0}, udp[4:6], []byte{unix.IPPROTO_UDP, 64}, from.AsSlice(), to.AsSlice(), udp)
	}
	p := packet(slices.Concat([]byte{0x45, 0, 0, 0, 0, 0, 0x40, 0, 64, unix.IPPROTO_UDP, 0, 0}, from.AsSlice(), to.AsSlice(), udp))
	p.seal()
	return p
}

func packetTo(to netip.Addr, port uint16) packet {
	return udpPacket(netip.MustParseAddr(remotes[fib.FamilyOf(to)]), to, port, 20)
}

// A prober runs the attached program on frames that seem to come from the left.
type prober struct {
	*rig
	in *net.Interface
}

// probing gives the right port gateways 10.9.0.N, whose MAC addresses end in N.
func (r *rig) probing(gateways int) prober {
	var batch strings.Builder
	for n := range gateways {
		fmt.Fprintf(&batch, "neigh add 10.9.%d.%d lladdr 02:00:00:00:%02x:%02x dev right\n", n>>8, n&0xff, n>>8, n&0xff)
	}
	r.batch(batch.String())
	r.open()
	return prober{r, fibtest.Must(net.InterfaceByName("left"))}
}

func gateway(n int) fib.NextHop {
	return fib.NextHop{Gateway: netip.AddrFrom4([4]byte{10, 9, byte(n >> 8), byte(n)}), Device: "right", Onlink: true}
}

func (p prober) frame(ip packet) []byte {
	protocol := []byte{0x86, 0xdd}
	if ip.is4() {
		protocol = []byte{8, 0}
	}
	return slices.Concat[[]byte](p.in.HardwareAddr, senderMAC[:], protocol, ip)
}

func (p prober) run(frame []byte) (verdict uint32, out []byte) {
	out = make([]byte, len(frame))
	context := [6]uint32{1: uint32(len(frame)), 3: uint32(p.in.Index)} // struct xdp_md
	return fibtest.Must(p.plane.program.Forward.Run(&ebpf.RunOptions{Data: frame, DataOut: out, Context: context})), out
}

// gatewayOf returns the number of the gateway that a flow goes to, or -1.
func (p prober) gatewayOf(to netip.Addr, port uint16) int {
	if verdict, out := p.run(p.frame(packetTo(to, port))); verdict == xdpRedirect {
		return int(be.Uint16(out[4:]))
	}
	return -1
}

func (p prober) agrees(reference *fibtest.Reference) {
	p.Helper()
	for _, addr := range reference.Probes() {
		if b := addr.AsSlice(); !addr.IsGlobalUnicast() || addr.Is4() && (b[0] == 0 || b[0] == 10) || addr.Is6() && be.Uint64(b) == 0 ||
			slices.Contains(p.plane.topology.Load().addresses, addr) {
			continue
		}
		action, _ := reference.Lookup(addr)
		if action.Kind() == fib.KindGroup {
			action = reference.Groups[action.Group()]
		}
		want := []int{-1}
		if action.Kind() == fib.KindForward {
			want = nil
			for _, hop := range action.NextHops() {
				want = append(want, int(be.Uint16(hop.Gateway.AsSlice()[2:])))
			}
		}
		if got := p.gatewayOf(addr, 1); !slices.Contains(want, got) {
			p.Fatalf("version %d sends %v to gateway %d, want %v", p.version, addr, got, action)
		}
	}
}

func TestProgramFollowsRandomVersions(t *testing.T) {
	isolated(t, func(r *rig) {
		p, random, reference := r.probing(600), fibtest.NewRandom(7), fibtest.NewReference()
		sizes := map[room]bool{}
		for round := range 60 {
			edits := random.Edits(1 + random.IntN(20))
			for i, edit := range edits {
				if edit.Action.Kind() == fib.KindForward {
					hops := make([]fib.NextHop, 1+random.IntN(1+round/2))
					for j := range hops {
						hops[j] = gateway(random.IntN(600))
					}
					edits[i].Action = fibtest.Must(fib.Forward(hops...))
				}
			}
			if round == 30 { // enough actions to outgrow their room, and for 2-byte entries
				for n := range 600 {
					prefix := netip.PrefixFrom(netip.AddrFrom16([16]byte{0x2a, byte(n >> 8), byte(n), 0x55, 15: byte(n)}), 128)
					edits = append(edits, fib.Edit{Prefix: prefix, Action: fibtest.Must(fib.Forward(gateway(n)))})
				}
			}
			fibtest.Check(r, r.install(edits...))
			reference.Apply(edits...)
			p.agrees(reference)
			sizes[r.memory()] = true
		}
		if len(sizes) < 2 {
			r.Errorf("the map never grew: %v", sizes)
		}
	})
}

func TestProgramReadsBeyondTheFirstPage(t *testing.T) {
	isolated(t, func(r *rig) {
		p, reference := r.probing(3), fibtest.NewReference()
		for n := range 3 {
			edits := deepRoutes(n*4000, 4000, fibtest.Must(fib.Forward(gateway(n))))
			fibtest.Check(r, r.install(edits...))
			reference.Apply(edits...)
			for _, edit := range edits {
				if got := p.gatewayOf(edit.Prefix.Addr(), 1); got != n {
					r.Fatalf("%v leads to gateway %d, not %d", edit.Prefix, got, n)
				}
			}
		}
		p.agrees(reference)
		if end := r.memory().firstNode()*cellBytes + r.nodeBytes(); end < pageBytes*9/8 {
			r.Errorf("the nodes end at byte %d, which leaves the second page too little", end)
		}
	})
}

func TestOtherBankFollowsWithNoFurtherUpdate(t *testing.T) {
	isolated(t, func(r *rig) {
		r.probing(1)
		r.apply("add 192.0.2.0/24 blackhole")
		fibtest.Eventually(r, func() error {
			r.plane.table.mu.Lock()
			defer r.plane.table.mu.Unlock()
			m := r.plane.table.plane.live
			if !bytes.Equal(m.from(m.banks[0].start)[:actionsAt*cellBytes], m.from(m.banks[1].start)[:actionsAt*cellBytes]) {
				return errors.New("the banks differ")
			}
			return nil
		})
	})
}

func (r *rig) nodeBytes() (size int) {
	r.plane.table.image.Load().Read(func(view *blob.View) { size = len(view.Nodes()) })
	return size
}

func (r *rig) memory() room {
	r.plane.table.mu.Lock()
	defer r.plane.table.mu.Unlock()
	return r.plane.table.plane.live.room
}

func TestMemoryLevelsOffUnderChurn(t *testing.T) {
	isolated(t, func(r *rig) {
		p, to := r.probing(100), netip.MustParseAddr("2001:db8:9::1")
		r.apply("add 192.0.2.0/24 blackhole")
		first, early := r.memory(), 0
		for n := range 400 {
			if n == 50 {
				early = r.nodeBytes()
			}
			fibtest.Check(r, r.install(
				fib.Edit{Prefix: netip.PrefixFrom(to, 128), Action: fibtest.Must(fib.Forward(gateway(n % 100)))},
				fib.Edit{Prefix: netip.PrefixFrom(to.Next(), 128), Action: fibtest.Must(fib.Forward(gateway(n), gateway(n+1), gateway(n+2)))}))
			if got := p.gatewayOf(to, 1); got != n%100 {
				r.Fatalf("change %d leads to gateway %d", n, got)
			}
		}
		if last := r.memory(); last != first {
			r.Errorf("the map went from %v to %v", first, last)
		}
		if late := r.nodeBytes(); late > 2*early {
			r.Errorf("the nodes went from %d to %d bytes", early, late)
		}
	})
}

// Each version moves all of its addresses to the next gateway. So a run of
// lookups that ever goes back has seen a part of a version, or reused memory.
func TestVersionsGoLiveWhole(t *testing.T) {
	isolated(t, func(r *rig) {
		const versions = 300
		p := r.probing(versions)
		var addrs []netip.Addr
		for n := range 16 {
			addrs = append(addrs, netip.AddrFrom4([4]byte{byte(20 + n), 1, 2, 3}), netip.AddrFrom16([16]byte{byte(0x20 + n), 1, 15: byte(n)}))
		}
		moveTo := func(n int) (edits []fib.Edit) {
			for _, addr := range addrs {
				edits = append(edits, fib.Edit{Prefix: netip.PrefixFrom(addr, addr.BitLen()), Action: fibtest.Must(fib.Forward(gateway(n)))})
			}
			return edits
		}
		fibtest.Check(r, r.install(moveTo(0)...))
		failure := make(chan error, 1)
		go func() {
			for i, last := 0, 0; last < versions-1 && r.Context().Err() == nil; i++ {
				got := p.gatewayOf(addrs[i*7%len(addrs)], 1)
				if got < last {
					failure <- fmt.Errorf("gateway %d after %d", got, last)
					return
				}
				last = got
			}
			failure <- nil
		}()
		for n := 1; n < versions; n++ {
			fibtest.Check(r, r.install(moveTo(n)...))
		}
		fibtest.Check(r, <-failure)
	})
}

func TestProgramRewritesHeaders(t *testing.T) {
	isolated(t, func(r *rig) {
		p, out := r.probing(2), fibtest.Must(net.InterfaceByName("right"))
		r.apply("add 0.0.0.0/0 "+gateway(1).String(), "add ::/0 "+gateway(1).String())
		check := func(in packet) {
			want := slices.Clone(in)
			want.age()
			if verdict, got := p.run(p.frame(in)); verdict != xdpRedirect || !bytes.Equal(got, slices.Concat([]byte{2, 0, 0, 0, 0, 1}, out.HardwareAddr, p.frame(want)[12:])) {
				r.Fatalf("verdict %d: %x became %x", verdict, []byte(in), got)
			}
		}
		check(packetTo(netip.MustParseAddr(services[1]), 1))
		in := packetTo(netip.MustParseAddr(services[0]), 1)
		for id := range 1 << 16 { // every checksum
			be.PutUint16(in[4:], uint16(id))
			in.seal()
			check(in)
		}
		in = slices.Insert(in, ipv4Bytes, optionNone, optionNone, optionNone, optionEnd)
		in[0]++
		in.seal()
		check(in)
	})
}

func TestEveryOutcome(t *testing.T) {
	isolated(t, func(r *rig) {
		p := r.probing(1)
		build := func(from, to string, size int, change func(packet)) []byte {
			ip := udpPacket(netip.MustParseAddr(from), netip.MustParseAddr(to), 1, size)
			if change != nil {
				if change(ip); ip.is4() {
					ip.seal()
				}
			}
			return p.frame(ip)
		}
		to := func(addr string) []byte { return p.frame(packetTo(netip.MustParseAddr(addr), 1)) }
		patched := func(frame []byte, at int, with ...byte) []byte { copy(frame[at:], with); return frame }
		expect := func(name string, frame []byte, verdict uint32, o outcome) {
			before := r.count(o)
			if got, _ := p.run(frame); got != verdict || r.count(o) == before {
				r.Errorf("%s: verdict %d, want %d and %s; counters %v", name, got, verdict, outcomeNames[o], fibtest.Must(Counters(r.options.Pins)))
			}
		}
		expect("before the first version", to("20.0.0.1"), xdpDrop, noTable)
		expect("local, before the first version", to("10.0.1.1"), xdpPass, local)
		r.apply("add 0.0.0.0/0 "+gateway(0).String(), "add ::/1 "+gateway(0).String(), "add fe00::/7 "+gateway(0).String(), "add 21.0.0.0/8 blackhole",
			"add 22.0.0.0/8 unreachable", "add 23.0.0.0/8 prohibit", "add 24.0.0.0/8 local", "add 25.0.0.0/8 via 10.77.0.1", "add 26.0.0.0/8 dev right", "add 27.0.0.0/8 dev lo")
		for _, addr := range []string{
			"10.0.1.1", "10.0.2.1", "10.0.2.255", "2001:db8:3::1", "24.0.0.1", "27.0.0.1", "169.254.1.1", "fe80::1", "224.0.0.5", "239.1.1.1", "255.255.255.255", "ff02::5", "ff0e::1",
		} {
			expect(addr, to(addr), xdpPass, local)
		}
		for addr, o := range map[string]outcome{
			"21.0.0.1": blackhole, "22.0.0.1": unreachable, "23.0.0.1": prohibit, "25.0.0.1": noNextHop, "26.0.0.1": unresolved, "9000::1": noRoute,
			"127.0.0.1": invalid, "0.1.2.3": invalid, "::1": invalid, "::ffff:10.0.1.1": invalid,
		} {
			expect(addr, to(addr), xdpDrop, o)
		}
		expect("forwarded", to("20.0.0.1"), xdpRedirect, forwarded)
		expect("as large as the MTU", build("30.0.0.1", "20.0.0.1", 1472, nil), xdpRedirect, forwarded)
		expect("too big", build("30.0.0.1", "20.0.0.1", 1473, nil), xdpDrop, tooBig)
		expect("too big, IPv6", build("3000::1", "2000::1", 1453, nil), xdpDrop, tooBig)
		expect("may fragment", build("30.0.0.1", "20.0.0.1", 1473, func(ip packet) { ip[6] = 0 }), xdpDrop, fragmented)
		expect("expiring, local", build("30.0.0.1", "10.0.1.1", 0, func(ip packet) { ip[8] = 1 }), xdpPass, local)
		expect("expiring", build("30.0.0.1", "20.0.0.1", 0, func(ip packet) { ip[8] = 1 }), xdpDrop, expired)
		expect("link-local source", build("fe80::2", "2000::1", 0, nil), xdpPass, local)
		expect("multicast source", build("224.0.0.1", "20.0.0.1", 0, nil), xdpDrop, invalid)
		expect("no source", build("::", "2000::1", 0, nil), xdpDrop, invalid)
		expect("wrong checksum", patched(to("20.0.0.1"), ethernetBytes+8, 63), xdpDrop, invalid)
		expect("cut short", to("20.0.0.1")[:50], xdpDrop, invalid)
		expect("cut short, IPv6", to("2000::1")[:60], xdpDrop, invalid)
		expect("no whole header", to("2000::1")[:30], xdpDrop, invalid)
		expect("ARP", patched(to("20.0.0.1"), 12, 8, 6), xdpPass, local)
		expect("VLAN 5", patched(to("20.0.0.1"), 12, 0x81, 0, 0, 5), xdpPass, local)
		expect("VLAN 0", patched(to("20.0.0.1"), 12, 0x81, 0, 0xe0, 0), xdpDrop, invalid)
		expect("another's frame", patched(to("20.0.0.1"), 0, senderMAC[:]...), xdpPass, local)

		r.sysctl(r.card, "ipv4/ip_forward=1", "ipv6/conf/all/forwarding=1")
		expect("expiring, and the stack can say so", build("10.0.1.2", "10.0.2.2", 0, func(ip packet) { ip[8] = 1 }), xdpPass, expired)
		expect("expiring, and the stack can say so, IPv6", build("2001:db8:1::2", "2001:db8:2::2", 0, func(ip packet) { ip[7] = 1 }), xdpPass, expired)
	})
}

func TestFlowsSplitByWeightAtAnyWidth(t *testing.T) {
	isolated(t, func(r *rig) {
		p := r.probing(fib.MaxNextHops)
		for _, width := range []int{2, 3, 7, fib.MaxNextHops} {
			hops, total := make([]fib.NextHop, width), 0.0
			for n := range hops {
				hops[n] = gateway(n)
				hops[n].Weight = uint16(1+n%3) * 20000
				total += float64(hops[n].Weight)
			}
			to := netip.MustParseAddr(services[width%2])
			fibtest.Check(r, r.install(fib.Edit{Prefix: netip.PrefixFrom(to, to.BitLen()), Action: fibtest.Must(fib.Forward(hops...))}))
			const flows = 1 << 16
			counts := map[int]float64{}
			for port := range flows {
				counts[p.gatewayOf(to, uint16(port))]++
			}
			for n, hop := range hops {
				if want := flows * float64(hop.Weight) / total; math.Abs(counts[n]-want) > 7*math.Sqrt(want) {
					r.Errorf("hop %d of %d has %v flows, want about %.0f", n, width, counts[n], want)
				}
			}
		}
	})
}
