package kernel

import (
	"encoding/binary"
	"fmt"
	"net/netip"
	"path/filepath"
	"slices"

	"github.com/cilium/ebpf"
	"github.com/cilium/ebpf/link"
	"golang.org/x/sys/unix"

	"github.com/fibstore/fibstore/bench/suite"
)

const checksumAt = 24

// frameTo returns a UDP frame for the device in.
func (b *router) frameTo(to netip.Addr) []byte {
	macs, udp := slices.Concat(b.devices["in"].HardwareAddr, b.devices["gen"].HardwareAddr), []byte{0, 9, 0, 9, 0, 8, 0, 0}
	header := []byte{8, 0, 0x45, 0, 0, 28, 0, 0, 0x40, 0, 64, unix.IPPROTO_UDP, 0, 0, 192, 0, 2, 1}
	if to.Is6() {
		header = append([]byte{0x86, 0xdd, 0x60, 0, 0, 0, 0, 8, unix.IPPROTO_UDP, 64}, netip.MustParseAddr("2001:db8::1").AsSlice()...)
	}
	frame := slices.Concat(macs, header, to.AsSlice(), udp, make([]byte, frameBytes))[:frameBytes]
	if to.Is4() {
		setChecksum(frame)
	}
	return frame
}

func setChecksum(frame []byte) {
	var sum uint32
	for word := range slices.Chunk(frame[14:34], 2) {
		sum += uint32(binary.BigEndian.Uint16(word))
	}
	binary.BigEndian.PutUint16(frame[checksumAt:], ^uint16((sum-1)%0xffff+1))
}

// attachedProgram returns the data plane's own program.
func (b *router) attachedProgram() (*ebpf.Program, error) {
	l, err := link.LoadPinnedLink(filepath.Join(b.pins, fmt.Sprint("fib1_link_", b.devices["in"].Index)), nil)
	if err != nil {
		return nil, err
	}
	defer l.Close()
	info, err := l.Info()
	if err != nil {
		return nil, err
	}
	return ebpf.NewProgramFromID(info.Program)
}

// compare hands the attached program a packet for each address, and sets the MAC
// address that it writes against the gateway that the kernel's FIB gives.
func (b *router) compare() (routed int, differences []string, err error) {
	addrs, err := b.setProbes(b.draws()...)
	if err != nil {
		return 0, nil, err
	}
	want, _, err := b.answers(b.probe.FIB)
	if err != nil {
		return 0, nil, err
	}
	program, err := b.attachedProgram()
	if err != nil {
		return 0, nil, err
	}
	defer program.Close()
	run := ebpf.RunOptions{DataOut: make([]byte, frameBytes), Context: &[6]uint32{1: frameBytes, 3: uint32(b.devices["in"].Index)}} // struct xdp_md
	for i, addr := range addrs {
		run.Data = b.frameTo(addr)
		verdict, err := program.Run(&run)
		if err != nil {
			return 0, nil, err
		}
		var got uint64
		if verdict == xdpRedirect {
			got = uint64(lastBits(run.DataOut[:6]))
			routed++
		}
		if got != want[i].Answer || verdict != xdpRedirect && verdict != xdpDrop {
			differences = append(differences, fmt.Sprintf("%v: verdict %d and gateway %d, where the kernel has %d", addr, verdict, got, want[i].Answer))
		}
	}
	return routed, differences, nil
}

func (b *router) agreement(r *suite.Run) error {
	routed, differences, err := b.compare()
	if err != nil {
		return err
	}
	if len(differences) > 0 {
		return fmt.Errorf("%d answers differ, such as %s", len(differences), differences[0])
	}
	r.Note("the attached program agrees with the kernel's FIB on %d addresses, of which it forwards %d", probeCount, routed)
	return nil
}
