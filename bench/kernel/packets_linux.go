package kernel

import (
	"errors"
	"fmt"
	"slices"
	"time"
	"unsafe"

	"github.com/cilium/ebpf/link"
	"golang.org/x/sys/unix"

	"github.com/fibstore/fibstore/bench/suite"
	"github.com/fibstore/fibstore/export/kernel/xdp"
)

const (
	packetCount = 1 << 19
	// sendBatch fits a veth's ring.
	sendBatch = 64
)

// packets has one core send, forward and count.
func (b *router) packets(r *suite.Run) error {
	if !slices.Contains(b.draws(), routedIPv4) {
		r.Note("no packet rate: the table has no IPv4 routes")
		return nil
	}
	addrs, err := b.setProbes(routedIPv4)
	if err != nil {
		return err
	}
	var frames []byte
	for _, addr := range addrs[:packetCount] {
		frames = append(frames, b.frameTo(addr)...)
	}
	ours, err := b.timePackets(frames, "sink")
	if err = errors.Join(err, b.plane.Close(), xdp.Detach(b.pins)); err != nil {
		return err
	}
	linux, linuxErr := b.timePackets(frames, "sink")
	unforwarded, err := b.timePackets(frames, "in")
	if err = errors.Join(err, linuxErr, b.open()); err != nil {
		return err
	}
	r.Add(suite.Row{Measure: "packets sent, forwarded and counted, one core", Unit: "Mpps", Ours: 1e3 / ours, Peer: "plain Linux", Theirs: 1e3 / linux})
	r.Note("a packet takes %.0f ns with XDP, %.0f ns with plain Linux, and %.0f ns only to send and count", ours, linux, unforwarded)
	_, err = b.install()
	return err
}

// timePackets returns the nanoseconds for each packet that reaches a device.
func (b *router) timePackets(frames []byte, device string) (float64, error) {
	sink, err := link.AttachXDP(link.XDPOptions{Program: b.probe.Sink, Interface: b.devices[device].Index, Flags: link.XDPDriverMode})
	if err != nil {
		return 0, err
	}
	defer sink.Close()
	var times []float64
	for range rounds {
		var arrived uint64
		start := time.Now()
		err := errors.Join(b.probe.Arrived.Set(arrived), b.send(frames))
		took := time.Since(start)
		if err = errors.Join(err, b.probe.Arrived.Get(&arrived)); err != nil {
			return 0, err
		}
		if arrived < packetCount*9/10 { // the rate would be that of dropping
			return 0, fmt.Errorf("only %d of %d packets arrived", arrived, packetCount)
		}
		times = append(times, float64(took)/float64(arrived))
	}
	return suite.Quantile(times, 0.5), nil
}

func (b *router) send(frames []byte) error {
	socket, err := unix.Socket(unix.AF_PACKET, unix.SOCK_RAW|unix.SOCK_CLOEXEC, 0)
	if err != nil {
		return err
	}
	defer func() { _ = unix.Close(socket) }()
	if err := unix.Bind(socket, &unix.SockaddrLinklayer{Ifindex: b.devices["gen"].Index}); err != nil {
		return err
	}
	var vectors [sendBatch]unix.Iovec
	var messages [sendBatch]struct { // struct mmsghdr
		header unix.Msghdr
		_      uint32
	}
	for batch := range slices.Chunk(frames, sendBatch*frameBytes) {
		for i := range messages {
			vectors[i] = unix.Iovec{Base: &batch[i*frameBytes], Len: frameBytes}
			messages[i].header = unix.Msghdr{Iov: &vectors[i], Iovlen: 1}
		}
		_, _, errno := unix.Syscall6(unix.SYS_SENDMMSG, uintptr(socket), uintptr(unsafe.Pointer(&messages)), sendBatch, 0, 0, 0)
		if errno != 0 && errno != unix.ENOBUFS && errno != unix.EINTR { // those show as packets that did not arrive
			return fmt.Errorf("sending packets: %w", errno)
		}
	}
	return nil
}
