package xdp

import (
	"bytes"
	"net/netip"
	"slices"
	"testing"

	"golang.org/x/sys/unix"
)

var testAddr4, testAddr6 = netip.MustParseAddr("192.0.2.1"), netip.MustParseAddr("2001:db8::1")

func TestErrorsGetNoErrors(t *testing.T) {
	v4 := func(flags, protocol byte, payload ...byte) packet {
		p := append(packetTo(testAddr4, 1)[:ipv4Bytes], payload...)
		p[7], p[9] = flags, protocol
		return p
	}
	v6 := func(next byte, payload ...byte) packet {
		p := append(packetTo(testAddr6, 1)[:ipv6Bytes], payload...)
		p[6] = next
		return p
	}
	for name, c := range map[string]struct {
		p    packet
		want bool
	}{
		"UDP": {v4(0, unix.IPPROTO_UDP), true}, "echo": {v4(0, 1, 8), true}, "unreachable": {v4(0, 1, 3), false}, "cut ICMP": {v4(0, 1), false},
		"later fragment": {v4(1, unix.IPPROTO_UDP), false}, "UDP6": {v6(unix.IPPROTO_UDP), true}, "echo6": {v6(58, 128), true}, "too big": {v6(58, 2), false},
		"error behind options":    {v6(0, 58, 0, 0, 0, 0, 0, 0, 0, 1), false},
		"echo behind options":     {v6(0, 58, 0, 0, 0, 0, 0, 0, 0, 128), true},
		"error in first fragment": {v6(44, 58, 0, 0, 1, 0, 0, 0, 0, 1), false},
		"later fragment of ICMP":  {v6(44, 58, 0, 0, 8, 0, 0, 0, 0, 1), true},
	} {
		if got := c.p.deservesError(); got != c.want {
			t.Errorf("%s: got %v", name, got)
		}
	}
}

func TestLaterFragmentsKeepOnlyCopiedOptions(t *testing.T) {
	recordRoute, routerAlert := []byte{7, 3, 4, optionNone}, []byte{0x94, 4, 0, 0}
	p := slices.Insert(udpPacket(testAddr4, testAddr4, 1, 100), ipv4Bytes, slices.Concat(recordRoute, routerAlert)...)
	p[0], p[6] = 0x47, 0
	pieces := p.fragments(100)
	if len(pieces) != 2 || !bytes.Equal(pieces[0][20:28], p[20:28]) || !bytes.Equal(pieces[1][20:28], append([]byte{1, 1, 1, 1}, routerAlert...)) ||
		be.Uint16(pieces[0][6:]) != moreFragments || be.Uint16(pieces[1][6:]) != 72/8 {
		t.Errorf("%x", pieces)
	}
}

func FuzzPacket(f *testing.F) {
	big := udpPacket(testAddr4, testAddr4, 1, 1400)
	big[6] = 0
	f.Add([]byte(big), uint16(0))
	f.Add([]byte(udpPacket(testAddr6, testAddr6, 1, 1400)), uint16(1300))
	f.Fuzz(func(t *testing.T, data []byte, extra uint16) {
		p, mtu := packet(data), 68+int(extra)
		if !p.hasHeader() {
			return
		}
		if reply := p.icmpError(p.destination(), tooBig, 1, mtu); p.deservesError() && (len(reply) > min(mtu, maxErrorIPv6) || reply.deservesError()) {
			t.Errorf("the error is %x", []byte(reply))
		}
		var joined []byte
		for _, piece := range p.fragments(mtu) {
			if joined = append(joined, piece[piece.headerBytes():]...); len(piece) > mtu {
				t.Errorf("a piece of %d bytes", len(piece))
			}
		}
		if joined != nil && !bytes.Equal(joined, p[p.headerBytes():]) {
			t.Error("the pieces do not add up")
		}
	})
}
