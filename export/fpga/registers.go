package fpga

import (
	"context"
	"encoding/binary"
	"fmt"
	"net/netip"
	"time"

	"github.com/fibstore/fibstore/blob"
)

// The registers, as in rtl/fibstore_registers.v.
const (
	regID = 4 * iota
	regShape
	regNodeBytes
	regStatus
	regCommit
	regOwner
	regAddress
	regData
	regProbeKey
	regProbe

	registerBytes = 64
)

const (
	coreMagic   = 'F'<<16 | 'I'<<8 | 'B'
	coreVersion = 1

	statusDrained = 1
	probeDone     = 1 << 31

	commitSideShift    = 1
	commitLoaded       = 1 << 2
	commitVersionShift = 4

	addressCopyShift   = 27
	addressMemoryShift = 28
)

// The memories, by their numbers in regAddress. An IPv6 table follows its IPv4 twin.
const (
	memoryNodes   = 0
	memoryActions = 1
	memoryDirect  = 2
	memoryCover   = 4
	memories      = 6
)

// A link is a bus that does nothing more after its first error.
type link struct {
	bus Bus
	err error
}

func (l *link) read(register uint32) (value uint32) {
	if l.err == nil {
		value, l.err = l.bus.Read(register)
	}
	return value
}

func (l *link) write(register, value uint32) {
	if l.err == nil {
		l.err = l.bus.Write(register, value)
	}
}

// await reads a register until it has a flag. It counts reads and not time,
// because a model's clock runs only while it is asked.
func (l *link) await(ctx context.Context, register, flag uint32, what string) (uint32, error) {
	const eager, most, pause = 1000, 2000, time.Millisecond
	for reads := range most {
		if value := l.read(register); l.err != nil || value&flag != 0 {
			return value, l.err
		}
		if err := ctx.Err(); err != nil {
			return 0, err
		}
		if reads >= eager {
			time.Sleep(pause)
		}
	}
	return 0, fmt.Errorf("gave up waiting for %s", what)
}

func (l *link) drain(ctx context.Context) error {
	_, err := l.await(ctx, regStatus, statusDrained, "the last version's results to be taken from the core")
	return err
}

func (l *link) identify() (Shape, error) {
	switch id := l.read(regID); {
	case l.err != nil:
		return Shape{}, l.err
	case id>>8 != coreMagic:
		return Shape{}, fmt.Errorf("there is no fibstore core here: its ID register reads %#08x", id)
	case id&0xff != coreVersion:
		return Shape{}, fmt.Errorf("the core has version %d, and this release drives version %d", id&0xff, coreVersion)
	}
	sizes := binary.LittleEndian.AppendUint32(nil, l.read(regShape))
	s := Shape{int(sizes[0]), int(sizes[1]), int(l.read(regNodeBytes)), int(sizes[2]), int(sizes[3])}
	if l.err != nil {
		return s, l.err
	}
	if err := s.Check(); err != nil {
		return s, fmt.Errorf("the core's parameters are wrong: %w", err)
	}
	if min(s.IPv4DirectBits, s.IPv6DirectBits, s.NodeBytes, s.ActionBits, s.PathBits) == 0 {
		return s, fmt.Errorf("the core's parameters are wrong: one of %+v is 0", s)
	}
	return s, nil
}

// probe has the core look up one address.
func (l *link) probe(addr netip.Addr) (blob.ActionID, error) {
	if !addr.IsValid() {
		return 0, nil
	}
	var key [16]byte
	copy(key[:], addr.AsSlice())
	for i := 0; i < len(key); i += 4 {
		l.write(regProbeKey, binary.BigEndian.Uint32(key[i:]))
	}
	var ipv6 uint32
	if addr.Is6() {
		ipv6 = 1
	}
	l.write(regProbe, ipv6)
	answer, err := l.await(context.Background(), regProbe, probeDone, "the core to answer")
	return answer &^ probeDone, err
}
