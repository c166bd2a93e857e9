package kernel

import (
	"encoding/binary"
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"time"

	"github.com/cilium/ebpf"
	"github.com/vishvananda/netlink/nl"
	"golang.org/x/sys/unix"

	"github.com/fibstore/fibstore/fib"
)

// maxGateways keeps the neighbours of both families within the data plane's limit.
const maxGateways = 30000

// gatewayAddr ends in n.
func gatewayAddr(family fib.Family, n int) netip.Addr {
	if family == fib.IPv4 {
		return netip.AddrFrom4([4]byte{198, 18, byte(n >> 8), byte(n)})
	}
	return netip.AddrFrom16([16]byte{0xfe, 0x80, 14: byte(n >> 8), byte(n)})
}

func gatewayOf(route fib.Edit) netip.Addr { return route.Action.NextHops()[0].Gateway }

func lastBits(b []byte) uint16 { return binary.BigEndian.Uint16(b[len(b)-2:]) }

// rewrite gives each distinct action a gateway on the device out, which keeps the table's shape.
func (b *router) rewrite(edit fib.Edit) fib.Edit {
	if edit.Op == fib.Delete {
		return edit
	}
	if b.gateways[edit.Action] == 0 {
		b.gateways[edit.Action] = len(b.gateways)%maxGateways + 1
	}
	gateway := gatewayAddr(fib.FamilyOf(edit.Prefix.Addr()), b.gateways[edit.Action])
	edit.Action, _ = fib.Forward(fib.NextHop{Gateway: gateway, Device: "out", Onlink: gateway.Is4()}) // one such hop is always sound
	return edit
}

// loadKernel sends the routes in batches. The kernel deals with one during the write, and answers only failures.
func (b *router) loadKernel() error {
	socket, err := unix.Socket(unix.AF_NETLINK, unix.SOCK_RAW|unix.SOCK_CLOEXEC, unix.NETLINK_ROUTE)
	if err != nil {
		return err
	}
	defer func() { _ = unix.Close(socket) }()
	start, reply := time.Now(), make([]byte, 4096)
	for batch := range slices.Chunk(slices.Concat(b.routes[:]...), 1000) {
		var messages []byte
		for _, route := range batch {
			messages = append(messages, b.routeMessage(route)...)
		}
		if _, err := unix.Write(socket, messages); err != nil {
			return fmt.Errorf("sending routes: %w", err)
		}
		if _, _, err := unix.Recvfrom(socket, reply, unix.MSG_DONTWAIT); !errors.Is(err, unix.EAGAIN) {
			return errors.Join(fmt.Errorf("the kernel refuses a route after %v: %w", batch[0].Prefix, unix.Errno(-int32(binary.NativeEndian.Uint32(reply[unix.SizeofNlMsghdr:])))), err)
		}
	}
	b.kernelLoad = time.Since(start)
	return nil
}

func (b *router) routeMessage(route fib.Edit) []byte {
	request, header := nl.NewNetlinkRequest(unix.RTM_NEWROUTE, unix.NLM_F_CREATE), nl.NewRtMsg()
	header.Family, header.Dst_len = unix.AF_INET6, uint8(route.Prefix.Bits())
	if route.Prefix.Addr().Is4() {
		header.Family, header.Flags = unix.AF_INET, unix.RTNH_F_ONLINK
	}
	request.AddData(header)
	request.AddData(nl.NewRtAttr(unix.RTA_DST, route.Prefix.Addr().AsSlice()))
	request.AddData(nl.NewRtAttr(unix.RTA_GATEWAY, gatewayOf(route).AsSlice()))
	request.AddData(nl.NewRtAttr(unix.RTA_OIF, nl.Uint32Attr(uint32(b.devices["out"].Index))))
	return request.Serialize()
}

func (b *router) loadLPM() error {
	for family, trie := range []*ebpf.Map{b.probe.LPM4, b.probe.LPM6} {
		for _, route := range b.routes[family] {
			key := append(nl.Uint32Attr(uint32(route.Prefix.Bits())), route.Prefix.Addr().AsSlice()...)
			if err := trie.Put(key, uint32(lastBits(gatewayOf(route).AsSlice()))); err != nil {
				return err
			}
		}
	}
	return nil
}
