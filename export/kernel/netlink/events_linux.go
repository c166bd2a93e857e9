package netlink

import (
	"errors"
	"fmt"
	"slices"
	"syscall"

	"github.com/vishvananda/netlink/nl"
	"golang.org/x/sys/unix"
)

// subscribe hears of changes to links and routes, but for those made through own.
func subscribe(own *nl.NetlinkSocket) (*nl.NetlinkSocket, error) {
	port, err := own.GetPid()
	if err != nil {
		return nil, err
	}
	events, err := nl.Subscribe(unix.NETLINK_ROUTE, unix.RTNLGRP_LINK, unix.RTNLGRP_IPV4_ROUTE, unix.RTNLGRP_IPV6_ROUTE)
	if err != nil {
		return nil, fmt.Errorf("subscribing to route changes: %w", err)
	}
	// Without the filter, each large version would overflow the socket. It loads in network order.
	const portOffset = 12
	filter := []unix.SockFilter{
		{Code: unix.BPF_LD | unix.BPF_W | unix.BPF_ABS, K: portOffset},
		{Code: unix.BPF_JMP | unix.BPF_JEQ | unix.BPF_K, K: nl.Swap32(port), Jf: 1},
		{Code: unix.BPF_RET | unix.BPF_K, K: 0},
		{Code: unix.BPF_RET | unix.BPF_K, K: 1 << 20},
	}
	program := &unix.SockFprog{Len: uint16(len(filter)), Filter: &filter[0]}
	if err := unix.SetsockoptSockFprog(events.GetFd(), unix.SOL_SOCKET, unix.SO_ATTACH_FILTER, program); err != nil {
		events.Close()
		return nil, fmt.Errorf("filtering route changes: %w", err)
	}
	return events, nil
}

// disturbed reports whether anything since the last call may have touched the
// card's routes, or made room for one. It does not wait, and in doubt says yes.
func (k *kernel) disturbed() (disturbed bool) {
	const maxEvents = 1 << 14
	var buffer [1 << 14]byte
	for range maxEvents {
		size, err := unix.Read(k.events.GetFd(), buffer[:])
		if errors.Is(err, unix.EAGAIN) {
			return disturbed
		}
		messages, parseErr := syscall.ParseNetlinkMessage(buffer[:max(size, 0)])
		disturbed = disturbed || err != nil || parseErr != nil || slices.ContainsFunc(messages, k.concerns)
	}
	return true
}

// concerns counts links and connected routes, because the kernel drops the IPv4
// routes that depend on one without a word.
func (k *kernel) concerns(event syscall.NetlinkMessage) bool {
	if event.Header.Type != unix.RTM_NEWROUTE && event.Header.Type != unix.RTM_DELROUTE {
		return true
	}
	m, plain := parseRoute(event.Data)
	return plain && (m.Protocol == unix.RTPROT_KERNEL || m.table == k.Table && (m.Protocol == k.Protocol || m.metric == k.Metric))
}
