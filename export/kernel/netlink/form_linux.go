package netlink

import (
	"encoding/binary"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"slices"

	"github.com/vishvananda/netlink/nl"
	"golang.org/x/sys/unix"

	"github.com/fibstore/fibstore/fib"
)

const (
	maxKernelWeight = 256
	loopbackIndex   = 1
)

var routeTypes = map[fib.Action]uint8{
	fib.Blackhole(): unix.RTN_BLACKHOLE, fib.Unreachable(): unix.RTN_UNREACHABLE, fib.Prohibit(): unix.RTN_PROHIBIT, fib.Local(): unix.RTN_LOCAL,
}

// A form is an action as the kernel takes it for one family.
type form struct {
	routeType, scope uint8
	flags            uint32
	attributes       []byte
}

type formKey struct {
	action fib.Action
	family fib.Family
}

// forms remembers them for as long as the devices can be taken not to change.
type forms struct {
	devices func() ([]net.Interface, error)
	known   map[formKey]form
}

func (f *forms) of(prefix netip.Prefix, action fib.Action) (form, error) {
	key := formKey{action, fib.FamilyOf(prefix.Addr())}
	result, found := f.known[key]
	if found {
		return result, nil
	}
	result, err := f.build(key)
	if err == nil {
		f.known[key] = result
	}
	return result, err
}

func (f *forms) build(key formKey) (form, error) {
	switch routeType := routeTypes[key.action]; routeType {
	case unix.RTN_LOCAL:
		return form{routeType: routeType, scope: unix.RT_SCOPE_HOST, attributes: number(unix.RTA_OIF, loopbackIndex)}, nil
	case unix.RTN_BLACKHOLE, unix.RTN_UNREACHABLE, unix.RTN_PROHIBIT:
		return form{routeType: routeType}, nil
	}
	result, hops := form{routeType: unix.RTN_UNICAST}, kernelHops(key.action)
	if isOnLink(hops) {
		result.scope = unix.RT_SCOPE_LINK
	}
	var multipath []byte
	for _, hop := range hops {
		device, err := f.index(hop.Device)
		if err != nil {
			return form{}, err
		}
		gateway, err := gatewayAttribute(hop.Gateway, key.family)
		if err != nil {
			return form{}, err
		}
		var flags uint8
		if hop.Onlink {
			flags = unix.RTNH_F_ONLINK
		}
		if len(hops) == 1 {
			result.flags, result.attributes = uint32(flags), append(gateway, number(unix.RTA_OIF, uint32(device))...)
			return result, nil
		}
		header := unix.RtNexthop{Len: uint16(unix.SizeofRtNexthop + len(gateway)), Flags: flags, Hops: uint8(hop.Weight - 1), Ifindex: int32(device)}
		multipath, _ = binary.Append(multipath, binary.NativeEndian, header) // its size is fixed
		multipath = append(multipath, gateway...)
	}
	result.attributes = attribute(unix.RTA_MULTIPATH, multipath)
	return result, nil
}

// index is 0 for no name, which leaves the choice to the kernel.
func (f *forms) index(name string) (int, error) {
	if name == "" {
		return 0, nil
	}
	devices, err := f.devices()
	if err != nil {
		return 0, err
	}
	if i := slices.IndexFunc(devices, func(d net.Interface) bool { return d.Name == name }); i >= 0 {
		return devices[i].Index, nil
	}
	return 0, fmt.Errorf("unknown device %s", name)
}

func gatewayAttribute(gateway netip.Addr, family fib.Family) ([]byte, error) {
	switch {
	case !gateway.IsValid():
		return nil, nil
	case fib.FamilyOf(gateway) == family:
		return attribute(unix.RTA_GATEWAY, gateway.AsSlice()), nil
	case family == fib.IPv4:
		return attribute(unix.RTA_VIA, append(nl.Uint16Attr(unix.AF_INET6), gateway.AsSlice()...)), nil
	}
	return nil, errors.New("the kernel takes no IPv4 gateway for an IPv6 route")
}

func attribute(kind int, value []byte) []byte { return nl.NewRtAttr(kind, value).Serialize() }

func number(kind int, value uint32) []byte { return attribute(kind, nl.Uint32Attr(value)) }

// kernelHops scales the weights down, if one is beyond what the kernel holds.
func kernelHops(action fib.Action) []fib.NextHop {
	hops, heaviest := action.NextHops(), maxKernelWeight
	for _, hop := range hops {
		heaviest = max(heaviest, int(hop.Weight))
	}
	for i, hop := range hops {
		hops[i].Weight = uint16(max(1, (int(hop.Weight)*maxKernelWeight+heaviest/2)/heaviest))
	}
	return hops
}

// A matcher tells whether the kernel's route is what it makes of an action.
type matcher map[[2]fib.Action]bool

func (m matcher) matches(want, found fib.Action) bool {
	if want.Kind() != fib.KindForward || found.Kind() != fib.KindForward {
		return want == found
	}
	same, known := m[[2]fib.Action{want, found}]
	if !known {
		same = sameHops(kernelHops(want), kernelHops(found))
		m[[2]fib.Action{want, found}] = same
	}
	return same
}

func sameHops(want, found []fib.NextHop) bool {
	// Of one gateway's hops, those that name a device must pick first, and they sort last.
	for _, hop := range slices.Backward(want) {
		i := slices.IndexFunc(found, func(other fib.NextHop) bool {
			if hop.Device == "" {
				other.Device = ""
			}
			return hop == other
		})
		if i < 0 {
			return false
		}
		found = slices.Delete(found, i, i+1)
	}
	return len(found) == 0
}
