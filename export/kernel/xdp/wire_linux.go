package xdp

import (
	"fmt"
	"math/bits"
	"slices"
	"sync/atomic"

	"golang.org/x/sys/unix"
)

const (
	ethernetBytes   = 14
	wireBufferBytes = 4 << 20
)

// A transit is a packet as it arrived, with the port and the neighbour that it came from.
type transit struct {
	packet  packet
	ingress uint32
	sender  mac
}

// A wire sends frames past the host's routing table.
type wire struct {
	socket   int
	topology *atomic.Pointer[topology]
}

func openWire(t *atomic.Pointer[topology]) (*wire, error) {
	socket, err := unix.Socket(unix.AF_PACKET, unix.SOCK_RAW|unix.SOCK_NONBLOCK|unix.SOCK_CLOEXEC, 0)
	if err != nil {
		return nil, fmt.Errorf("opening a packet socket: %w", err)
	}
	_ = unix.SetsockoptInt(socket, unix.SOL_SOCKET, unix.SO_SNDBUFFORCE, wireBufferBytes) // a small one only fills sooner
	return &wire{socket, t}, nil
}

func (w *wire) Close() error { return unix.Close(w.socket) }

// forward does what the program would have, and fragments too. It changes the packet.
func (w *wire) forward(p transit, ifindex uint32, to mac) {
	out, exists := w.topology.Load().ports[ifindex]
	if !exists {
		return
	}
	p.packet.age()
	for _, piece := range p.packet.fragments(int(out.mtu)) {
		w.send(piece, ifindex, out.mac, to)
	}
}

// answer sends an ICMP error back the way that the packet came, which needs no route.
func (w *wire) answer(p transit, why outcome, mtu uint32) {
	t := w.topology.Load()
	in, exists := t.ports[p.ingress]
	source, hasSource := t.replySource(in, p.packet.source())
	if exists && hasSource && p.packet.deservesError() {
		w.send(p.packet.icmpError(source, why, mtu, int(in.mtu)), p.ingress, in.mac, p.sender)
	}
}

func (w *wire) send(p packet, ifindex uint32, from, to mac) {
	protocol := uint16(unix.ETH_P_IPV6)
	if p.is4() {
		protocol = unix.ETH_P_IP
	}
	frame := slices.Concat(to[:], from[:], be.AppendUint16(nil, protocol), p)
	// A port that is full or down drops the frame, as it would any other.
	_ = unix.Sendto(w.socket, frame, 0, &unix.SockaddrLinklayer{Ifindex: int(ifindex), Protocol: bits.ReverseBytes16(protocol)})
}
