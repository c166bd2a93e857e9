package netlink

import (
	"cmp"
	"encoding/binary"
	"errors"
	"fmt"
	"iter"
	"net"
	"net/netip"
	"slices"

	"github.com/vishvananda/netlink/nl"
	"golang.org/x/sys/unix"

	"github.com/fibstore/fibstore/fib"
)

// A route is one that the kernel has, with the card's protocol number.
type route struct {
	prefix netip.Prefix
	action fib.Action
	metric uint32
}

// list returns the card's routes in listing order, then by metric, and the
// prefixes at which other routes have the card's metric.
func (k *kernel) list() (found []route, taken map[netip.Prefix]bool, err error) {
	const attempts = 5
	for range attempts {
		if found, taken, err = k.dump(); !errors.Is(err, nl.ErrDumpInterrupted) {
			break
		}
	}
	if err != nil {
		return nil, nil, fmt.Errorf("listing the kernel's routes: %w", err)
	}
	slices.SortFunc(found, func(a, b route) int {
		return cmp.Or(fib.ComparePrefixes(a.prefix, b.prefix), cmp.Compare(a.metric, b.metric))
	})
	return slices.Compact(found), taken, nil
}

func (k *kernel) dump() (found []route, taken map[netip.Prefix]bool, err error) {
	devices, err := net.Interfaces()
	if err != nil {
		return nil, nil, err
	}
	names, actions := map[uint32]string{}, map[string]fib.Action{}
	for _, device := range devices {
		names[uint32(device.Index)] = device.Name
	}
	taken = map[netip.Prefix]bool{}
	var key []byte
	err = k.request(unix.RTM_GETROUTE, unix.NLM_F_DUMP, unix.RtMsg{}).ExecuteIter(unix.NETLINK_ROUTE, unix.RTM_NEWROUTE, func(data []byte) bool {
		m, plain := parseRoute(data)
		if !plain || m.table != k.Table {
			return true
		}
		var action fib.Action
		if m.Protocol == k.Protocol {
			key = m.appendKey(key[:0])
			if action = actions[string(key)]; action.IsZero() {
				action = m.action(names)
				actions[string(key)] = action
			}
		}
		if !action.IsZero() {
			found = append(found, route{m.prefix, action, m.metric})
		} else if m.metric == k.Metric {
			taken[m.prefix] = true
		}
		return true
	})
	return found, taken, err
}

// A message is a route as the kernel tells of it.
type message struct {
	unix.RtMsg
	prefix                netip.Prefix
	table, metric, device uint32
	gateway               netip.Addr
	multipath             []byte
}

// parseRoute reports false for all but IP routes that match on the destination alone.
func parseRoute(data []byte) (m message, plain bool) {
	if len(data) < unix.SizeofRtMsg {
		return m, false
	}
	m.RtMsg = nl.DeserializeRtMsg(data).RtMsg
	destination := netip.IPv6Unspecified()
	if m.table = uint32(m.Table); m.Family == unix.AF_INET {
		destination = netip.IPv4Unspecified()
	}
	for kind, value := range attributes(data[unix.SizeofRtMsg:]) {
		switch kind {
		case unix.RTA_DST:
			destination, _ = netip.AddrFromSlice(value)
		case unix.RTA_TABLE:
			m.table = binary.NativeEndian.Uint32(value)
		case unix.RTA_PRIORITY:
			m.metric = binary.NativeEndian.Uint32(value)
		case unix.RTA_OIF:
			m.device = binary.NativeEndian.Uint32(value)
		case unix.RTA_MULTIPATH:
			m.multipath = value
		case unix.RTA_GATEWAY, unix.RTA_VIA:
			m.gateway = parseGateway(kind, value)
		}
	}
	m.prefix = netip.PrefixFrom(destination, int(m.Dst_len))
	return m, (m.Family == unix.AF_INET || m.Family == unix.AF_INET6) && m.Src_len == 0 && m.Tos == 0 && m.Flags&unix.RTM_F_CLONED == 0
}

func attributes(data []byte) iter.Seq2[uint16, []byte] {
	return func(yield func(uint16, []byte) bool) {
		for len(data) >= unix.SizeofRtAttr {
			size := int(binary.NativeEndian.Uint16(data))
			if size < unix.SizeofRtAttr || size > len(data) || !yield(binary.NativeEndian.Uint16(data[2:]), data[unix.SizeofRtAttr:size]) {
				return
			}
			data = data[min((size+3)&^3, len(data)):]
		}
	}
}

func parseGateway(kind uint16, value []byte) netip.Addr {
	if kind == unix.RTA_VIA {
		value = value[2:] // its family
	}
	gateway, _ := netip.AddrFromSlice(value)
	return gateway
}

// appendKey appends all that action depends on.
func (m message) appendKey(key []byte) []byte {
	key = binary.NativeEndian.AppendUint32(append(key, m.Type, uint8(m.Flags), uint8(m.gateway.BitLen())), m.device)
	return append(append(key, m.gateway.AsSlice()...), m.multipath...)
}

// action is zero for a route that the card cannot have made.
func (m message) action(names map[uint32]string) fib.Action {
	for action, routeType := range routeTypes {
		if m.Type == routeType {
			return action
		}
	}
	if m.Type != unix.RTN_UNICAST {
		return fib.Action{}
	}
	var hops []fib.NextHop
	if m.multipath == nil {
		hops = append(hops, fib.NextHop{Gateway: m.gateway, Device: names[m.device], Onlink: m.Flags&unix.RTNH_F_ONLINK != 0})
	}
	for rest := m.multipath; len(rest) > 0; {
		var header unix.RtNexthop
		if _, err := binary.Decode(rest, binary.NativeEndian, &header); err != nil || header.Len < unix.SizeofRtNexthop || int(header.Len) > len(rest) {
			return fib.Action{}
		}
		hop := fib.NextHop{Device: names[uint32(header.Ifindex)], Weight: uint16(header.Hops) + 1, Onlink: header.Flags&unix.RTNH_F_ONLINK != 0}
		for kind, value := range attributes(rest[unix.SizeofRtNexthop:header.Len]) {
			if kind == unix.RTA_GATEWAY || kind == unix.RTA_VIA {
				hop.Gateway = parseGateway(kind, value)
			}
		}
		hops, rest = append(hops, hop), rest[header.Len:]
	}
	action, err := fib.Forward(hops...)
	if err != nil { // a device's name that route text cannot hold; the route is still ours to change
		action, _ = fib.Forward(fib.NextHop{Gateway: m.gateway, Device: "?"})
	}
	return action
}
