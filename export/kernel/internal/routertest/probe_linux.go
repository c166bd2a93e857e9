package routertest

import (
	"bytes"
	"cmp"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"net"
	"net/netip"
	"sync/atomic"
	"time"

	"golang.org/x/sys/unix"

	"github.com/fibstore/fibstore/fib"
	"github.com/fibstore/fibstore/internal/fibtest"
)

// patience only turns a hang into a failure.
const patience = time.Minute

// A Packet is a UDP datagram from Near, on a new flow.
type Packet struct {
	To          string
	TTL, Size   int
	MayFragment bool
}

const replyTTL = 64

func sockaddr(addr netip.Addr, port int) unix.Sockaddr {
	if addr.Is4() {
		return &unix.SockaddrInet4{Addr: addr.As4(), Port: port}
	}
	return &unix.SockaddrInet6{Addr: addr.As16(), Port: port}
}

// Send returns the link by which p reached the right host, or "icmp TYPE/CODE"
// with the MTU if there is one, or "silence" if nothing comes back in time.
func (n *Network) Send(p Packet, wait time.Duration) (outcome string, err error) {
	to := netip.MustParseAddr(p.To)
	domain, level, options := unix.AF_INET6, unix.SOL_IPV6, map[int]int{
		unix.IPV6_RECVERR: 1, unix.IPV6_RECVHOPLIMIT: 1, unix.IPV6_UNICAST_HOPS: cmp.Or(p.TTL, 64), unix.IPV6_MTU_DISCOVER: unix.IPV6_PMTUDISC_PROBE,
	}
	if to.Is4() {
		domain, level, options = unix.AF_INET, unix.SOL_IP, map[int]int{
			unix.IP_RECVERR: 1, unix.IP_RECVTTL: 1, unix.IP_TTL: cmp.Or(p.TTL, 64), unix.IP_MTU_DISCOVER: unix.IP_PMTUDISC_PROBE,
		}
		if p.MayFragment {
			options[unix.IP_MTU_DISCOVER] = unix.IP_PMTUDISC_OMIT
		}
	}
	var fd int
	if err := n.Left.Do(func() (err error) { fd, err = unix.Socket(domain, unix.SOCK_DGRAM|unix.SOCK_CLOEXEC, 0); return err }); err != nil {
		return "", err
	}
	defer func() { err = errors.Join(err, unix.Close(fd)) }()
	for option, value := range options {
		err = errors.Join(err, unix.SetsockoptInt(fd, level, option, value))
	}
	from := netip.MustParseAddr(Near[fib.FamilyOf(to)])
	if err := errors.Join(err, unix.Bind(fd, sockaddr(from, 0)), unix.Sendto(fd, make([]byte, max(p.Size, 1)), 0, sockaddr(to, echoPort))); err != nil {
		return "", err
	}
	poll := []unix.PollFd{{Fd: int32(fd), Events: unix.POLLIN}}
	for deadline := time.Now().Add(wait); poll[0].Revents == 0; {
		if time.Now().After(deadline) {
			return "silence", nil
		}
		if _, err := unix.Poll(poll, 20); err != nil && !errors.Is(err, unix.EINTR) {
			return "", err
		}
	}
	return receive(fd, poll[0].Revents&unix.POLLERR != 0)
}

func receive(fd int, isError bool) (string, error) {
	data, control, flags := make([]byte, 2048), make([]byte, 512), 0
	if isError {
		flags = unix.MSG_ERRQUEUE
	}
	size, controlSize, _, _, err := unix.Recvmsg(fd, data, control, flags)
	if err != nil {
		return "", err
	}
	notes, err := unix.ParseSocketControlMessage(control[:controlSize])
	if err != nil {
		return "", err
	}
	note := notes[len(notes)-1].Data
	if !isError {
		if ttl := binary.NativeEndian.Uint32(note); ttl != replyTTL-1 {
			return "", fmt.Errorf("the reply has the TTL %d", ttl)
		}
		return string(data[:size]), nil
	}
	var report unix.SockExtendedErr
	_, err = binary.Decode(note, binary.NativeEndian, &report)
	if report.Errno == uint32(unix.EMSGSIZE) {
		return fmt.Sprintf("icmp %d/%d mtu %d", report.Type, report.Code, report.Info), err
	}
	return fmt.Sprintf("icmp %d/%d", report.Type, report.Code), err
}

// Outcome repeats a packet that gets no answer, since ICMP errors are rate-limited.
func (n *Network) Outcome(p Packet) (outcome string) {
	n.t.Helper()
	fibtest.Eventually(n.t, func() (err error) {
		outcome, err = n.Send(p, 300*time.Millisecond)
		if fibtest.Check(n.t, err); outcome == "silence" {
			return fmt.Errorf("nothing answers %+v", p)
		}
		return nil
	})
	return outcome
}

// Expect fails the test unless p has this outcome.
func (n *Network) Expect(p Packet, want string) {
	n.t.Helper()
	if got := n.Outcome(p); got != want {
		n.t.Errorf("%+v: got %s, want %s", p, got, want)
	}
}

// ExpectFar is Expect for both families.
func (n *Network) ExpectFar(ipv4, ipv6 string) {
	n.t.Helper()
	n.Expect(Packet{To: Far[0]}, ipv4)
	n.Expect(Packet{To: Far[1]}, ipv6)
}

// Traffic sends to Steady until stop is called, which fails the test if a packet
// was lost, and returns how many were sent.
func (n *Network) Traffic() (stop func() int) {
	var stopped atomic.Bool
	var sent int
	result := make(chan error, 1)
	go func() {
		for ; !stopped.Load() || sent < 2; sent++ {
			if got, err := n.Send(Packet{To: Steady[sent%2]}, patience); got != "east1" {
				result <- errors.Join(err, fmt.Errorf("packet %d, to %s: %s", sent, Steady[sent%2], got))
				return
			}
		}
		result <- nil
	}()
	return func() int {
		n.t.Helper()
		stopped.Store(true)
		fibtest.Check(n.t, <-result)
		return sent
	}
}

// Transfer sends a quarter of a megabyte over TCP, from Near to Far.
func (n *Network) Transfer(family fib.Family) {
	n.t.Helper()
	var listener net.Listener
	fibtest.Check(n.t, n.Right.Do(func() (err error) { listener, err = net.Listen("tcp", net.JoinHostPort(Far[family], "0")); return err }))
	defer listener.Close()
	var sender net.Conn
	dialer := net.Dialer{LocalAddr: &net.TCPAddr{IP: net.ParseIP(Near[family])}, Timeout: patience}
	fibtest.Check(n.t, n.Left.Do(func() (err error) { sender, err = dialer.Dial("tcp", listener.Addr().String()); return err }))
	defer sender.Close()
	want := bytes.Repeat([]byte("fibstore"), 1<<15)
	go func() { _, _ = sender.Write(want) }() // the reader notices a failure
	receiver := fibtest.Must(listener.Accept())
	defer receiver.Close()
	fibtest.Check(n.t, receiver.SetDeadline(time.Now().Add(patience)))
	if got, err := io.ReadAll(io.LimitReader(receiver, int64(len(want)))); !bytes.Equal(got, want) {
		n.t.Fatalf("%v: %d of %d bytes came: %v", family, len(got), len(want), err)
	}
}
