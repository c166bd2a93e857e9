package netlink

import (
	"errors"
	"fmt"
	"net"
	"slices"
	"sync"

	"github.com/vishvananda/netlink/nl"
	"golang.org/x/sys/unix"
)

// A kernel is the card's share of one routing table.
type kernel struct {
	Options
	sockets map[int]*nl.SocketHandle
	events  *nl.NetlinkSocket
	claim   net.PacketConn
}

func openKernel(o Options) (_ *kernel, err error) {
	socket, err := nl.Subscribe(unix.NETLINK_ROUTE)
	if err != nil {
		return nil, fmt.Errorf("opening a netlink socket: %w", err)
	}
	k := &kernel{Options: o, sockets: map[int]*nl.SocketHandle{unix.NETLINK_ROUTE: {Socket: socket}}}
	defer func() {
		if err != nil {
			_ = k.close() // the first error is the one to report
		}
	}()
	if err := errors.Join(socket.SetExtAck(true), socket.SetReceiveTimeout(&nl.SocketTimeoutTv)); err != nil {
		return nil, err
	}
	// The kernel checks the privilege before it sees that this is of no family.
	if _, err := k.request(unix.RTM_DELROUTE, unix.NLM_F_ACK, unix.RtMsg{}).Execute(unix.NETLINK_ROUTE, 0); errors.Is(err, unix.EPERM) {
		return nil, fmt.Errorf("the netlink data plane needs CAP_NET_ADMIN: %w", err)
	}
	// An abstract socket's name is a lock that belongs to the network namespace.
	if k.claim, err = net.ListenPacket("unixgram", fmt.Sprintf("@fibstore-netlink-%d-%d", o.Table, o.Protocol)); err != nil {
		return nil, fmt.Errorf("another card keeps routing table %d with protocol %d: %w", o.Table, o.Protocol, err)
	}
	k.events, err = subscribe(socket)
	return k, err
}

func (k *kernel) close() error {
	k.sockets[unix.NETLINK_ROUTE].Close()
	if k.events != nil {
		k.events.Close()
	}
	if k.claim != nil {
		return k.claim.Close()
	}
	return nil
}

func (k *kernel) request(kind, flags int, header unix.RtMsg) *nl.NetlinkRequest {
	request := nl.NewNetlinkRequest(kind, flags)
	request.Sockets = k.sockets
	request.AddData(&nl.RtMsg{RtMsg: header})
	return request
}

func (*kernel) newForms() *forms {
	return &forms{devices: sync.OnceValues(net.Interfaces), known: map[formKey]form{}}
}

// change takes one step. A route to replace is known by its prefix and metric
// alone, so the caller must know that no other protocol's has them.
func (k *kernel) change(s step, forms *forms) (err error) {
	kind, flags, f := unix.RTM_DELROUTE, 0, form{scope: unix.RT_SCOPE_NOWHERE}
	if !s.new.IsZero() {
		if kind, flags = unix.RTM_NEWROUTE, unix.NLM_F_CREATE|unix.NLM_F_REPLACE; s.old.IsZero() {
			flags = unix.NLM_F_CREATE | unix.NLM_F_EXCL
		}
		if f, err = forms.of(s.prefix, s.new); err != nil {
			return err
		}
	}
	header := unix.RtMsg{Family: unix.AF_INET6, Dst_len: uint8(s.prefix.Bits()), Protocol: k.Protocol, Scope: f.scope, Type: f.routeType, Flags: f.flags}
	if s.prefix.Addr().Is4() {
		header.Family = unix.AF_INET
	}
	request := k.request(kind, flags|unix.NLM_F_ACK, header)
	request.AddRawData(slices.Concat(attribute(unix.RTA_DST, s.prefix.Addr().AsSlice()),
		number(unix.RTA_TABLE, k.Table), number(unix.RTA_PRIORITY, s.metric), f.attributes))
	switch _, err = request.Execute(unix.NETLINK_ROUTE, 0); {
	case err == nil, errors.Is(err, unix.ESRCH) && s.new.IsZero():
		return nil
	case errors.Is(err, unix.EEXIST) && s.old.IsZero():
		return fmt.Errorf("it has a next hop twice, or %w", k.errTaken())
	case errors.Is(err, unix.ENOMEM), errors.Is(err, unix.ENOBUFS):
		return fmt.Errorf("the table does not fit in the kernel: %w", err)
	}
	return fmt.Errorf("the kernel refused it: %w", err)
}

func (k *kernel) errTaken() error {
	return fmt.Errorf("another protocol's route has this prefix and the metric %d; give the card a metric or a routing table of its own", k.Metric)
}
