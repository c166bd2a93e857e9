package xdp

import (
	"errors"
	"fmt"
	"net"
	"net/netip"
	"slices"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"
)

type mac = [6]byte

// A port is one of the devices to forward between.
type port struct {
	name     string
	mac      mac
	mtu      uint32
	up, veth bool
	// addresses are its own, and subnets those on its link.
	addresses []netip.Addr
	subnets   []netip.Prefix
}

// portEntry is struct port of bpf/forward.c.
type portEntry struct {
	MAC mac
	_   uint16
	MTU uint32
}

// A topology is the host's devices and addresses at one time. It never changes.
type topology struct {
	// ifindexes has every port's name, with 0 for one that is absent.
	ifindexes map[string]uint32
	ports     map[uint32]port
	// addresses are those of all devices, and broadcasts those of their subnets.
	addresses, broadcasts []netip.Addr
}

// dump repeats a listing that a change has interrupted.
func dump[T any](list func() ([]T, error)) (all []T, err error) {
	for range 10 {
		if all, err = list(); !errors.Is(err, netlink.ErrDumpInterrupted) {
			break
		}
	}
	return all, err
}

func readTopology(kernel *netlink.Handle, names []string) (*topology, error) {
	devices, err := dump(kernel.LinkList)
	if err != nil {
		return nil, fmt.Errorf("listing the devices: %w", err)
	}
	addresses, err := dump(func() ([]netlink.Addr, error) { return kernel.AddrList(nil, netlink.FAMILY_ALL) })
	if err != nil {
		return nil, fmt.Errorf("listing the addresses: %w", err)
	}
	t := &topology{ifindexes: map[string]uint32{}, ports: map[uint32]port{}}
	for _, name := range names {
		t.ifindexes[name] = 0
	}
	for _, device := range devices {
		a := device.Attrs()
		if slices.Contains(names, a.Name) && a.EncapType == "ether" && len(a.HardwareAddr) == len(mac{}) {
			t.ifindexes[a.Name] = uint32(a.Index)
			t.ports[uint32(a.Index)] = port{
				name: a.Name, mac: mac(a.HardwareAddr), mtu: uint32(a.MTU), up: a.RawFlags&unix.IFF_RUNNING != 0, veth: device.Type() == "veth",
			}
		}
	}
	for _, address := range addresses {
		if address.IPNet != nil && address.Flags&unix.IFA_F_DADFAILED == 0 {
			t.add(address)
		}
	}
	return t, nil
}

func addrOf(ip net.IP) netip.Addr {
	addr, _ := netip.AddrFromSlice(ip)
	return addr.Unmap()
}

func (t *topology) add(address netlink.Addr) {
	own, onLink := addrOf(address.IP), address.IPNet
	if address.Peer != nil {
		onLink = address.Peer
	}
	bits, _ := onLink.Mask.Size()
	subnet := netip.PrefixFrom(addrOf(onLink.IP), bits).Masked()
	t.addresses = append(t.addresses, own)
	if subnet.Addr().Is4() && bits < 31 {
		last := subnet.Addr().As4()
		be.PutUint32(last[:], be.Uint32(last[:])|^uint32(0)>>bits)
		t.broadcasts = append(t.broadcasts, netip.AddrFrom4(last))
	}
	if p, isPort := t.ports[uint32(address.LinkIndex)]; isPort {
		p.addresses = append(p.addresses, own)
		if !own.Is6() || !own.IsLinkLocalUnicast() { // every link has that subnet
			p.subnets = append(p.subnets, subnet)
		}
		t.ports[uint32(address.LinkIndex)] = p
	}
}

// store tells the program.
func (t *topology) store(p *program) error {
	ports, locals := map[uint32]portEntry{}, map[[16]byte]uint8{}
	for ifindex, port := range t.ports {
		ports[ifindex] = portEntry{MAC: port.mac, MTU: port.mtu}
	}
	for _, addr := range slices.Concat(t.addresses, t.broadcasts) {
		if !addr.IsLoopback() {
			locals[addr.As16()] = 1
		}
	}
	return errors.Join(fill(p.Ports, ports), fill(p.Locals, locals))
}

// portTo returns the running port with the longest subnet that has gateway, or 0.
func (t *topology) portTo(gateway netip.Addr) (best uint32) {
	longest := -1
	for ifindex, p := range t.ports {
		for _, subnet := range p.subnets {
			if p.up && subnet.Contains(gateway) && (subnet.Bits() > longest || subnet.Bits() == longest && ifindex < best) {
				best, longest = ifindex, subnet.Bits()
			}
		}
	}
	return best
}

// dummyIPv4 is what RFC 7600 gives a router that has no IPv4 address to answer from.
var dummyIPv4 = netip.AddrFrom4([4]byte{192, 0, 0, 8})

// replySource picks the address for an ICMP error to a sender behind a port.
func (t *topology) replySource(p port, sender netip.Addr) (netip.Addr, bool) {
	for _, addr := range slices.Concat(p.addresses, t.addresses) {
		if addr.Is4() == sender.Is4() && addr.IsGlobalUnicast() {
			return addr, true
		}
	}
	if sender.Is4() {
		return dummyIPv4, true
	}
	if at := slices.IndexFunc(p.addresses, netip.Addr.Is6); at >= 0 {
		return p.addresses[at], true
	}
	return netip.Addr{}, false
}
