package xdp

import (
	"encoding/binary"
	"errors"
	"fmt"
	"sync/atomic"
	"unsafe"

	"github.com/cilium/ebpf"
	"golang.org/x/sys/unix"

	"github.com/fibstore/fibstore/blob"
	"github.com/fibstore/fibstore/fib"
)

// The layout of bpf/image.h, in cells.
const (
	cellBytes   = 8
	pageCells   = pageBytes / cellBytes
	firstBank   = 8
	direct4Bits = 18
	direct6Bits = 12
	coverCells  = 1 << 10 / 2
	cover4At    = 1 << direct4Bits / 2
	direct6At   = cover4At + coverCells
	cover6At    = direct6At + 1<<direct6Bits/2
	actionsAt   = cover6At + coverCells
	hopCells    = 3
)

var (
	directAt = [2]int{fib.IPv4: 0, fib.IPv6: direct6At}
	coverAt  = [2]int{fib.IPv4: cover4At, fib.IPv6: cover6At}

	le, be = binary.LittleEndian, binary.BigEndian
)

// A room is the cells for the nodes, and those for one bank's actions and hops.
type room struct{ nodes, actions int }

func (r room) firstNode() int { return firstBank + 2*(actionsAt+r.actions) }
func (r room) pages() int     { return (r.firstNode() + r.nodes + pageCells - 1) / pageCells }
func (r room) bytes() int64   { return int64(r.pages()) * pageBytes }

// A memory is one array map, mapped: a header, two banks and the nodes. The room
// to spare thus comes last, and leaves the first page, the fastest, to what is read.
type memory struct {
	cells *ebpf.Map
	bytes []byte
	room  room
	banks [2]bank
}

// A bank's actions grow up from its tables, and their hops down from its end.
// Hops that fall out of use stay until the two meet, and all are written anew.
type bank struct {
	start, lowestHop int
	// A bank that is not filled has missed patches, and one that is not bound has missed a topology.
	filled, bound bool
}

func newMemory(r room) (*memory, error) {
	r.nodes = r.pages()*pageCells - r.firstNode()
	cells, err := ebpf.NewMap(&ebpf.MapSpec{
		Name: pinPrefix + "cells", Type: ebpf.Array, KeySize: 4, ValueSize: pageBytes, MaxEntries: uint32(r.pages()),
		Flags: unix.BPF_F_MMAPABLE | unix.BPF_F_INNER_MAP,
	})
	if err != nil {
		return nil, fmt.Errorf("%w: the kernel refuses a map of %s: %w", errNoRoom, mebibytes(r.bytes()), err)
	}
	m := &memory{cells: cells, room: r}
	if m.bytes, err = unix.Mmap(cells.FD(), 0, int(r.bytes()), unix.PROT_READ|unix.PROT_WRITE, unix.MAP_SHARED); err != nil {
		return nil, errors.Join(fmt.Errorf("mapping %s: %w", mebibytes(r.bytes()), err), cells.Close())
	}
	for i := range m.banks {
		m.banks[i].start = firstBank + i*(actionsAt+r.actions)
	}
	return m, nil
}

func mebibytes(bytes int64) string { return fmt.Sprintf("%.1f MiB", float64(bytes)/(1<<20)) }

// release lets go of a memory, or of nil. The kernel frees it once no program can read it.
func (m *memory) release() {
	if m != nil {
		_, _ = unix.Munmap(m.bytes), m.cells.Close() // neither fails on what newMemory made
	}
}

func (m *memory) from(cell int) []byte { return m.bytes[cell*cellBytes:] }

func (m *memory) store(cell int, ranges []blob.Range) {
	for _, r := range ranges {
		copy(m.from(cell)[r.Offset:], r.Data)
	}
}

func (m *memory) writeTables(patch *blob.Patch) {
	b := &m.banks[patch.Bank]
	for family := range directAt {
		direct, cover := patch.Direct[family], patch.Cover[family]
		if !b.filled {
			wholeDirect, _ := patch.View.Direct(fib.Family(family))
			wholeCover, _ := patch.View.Cover(fib.Family(family))
			direct, cover = []blob.Range{{Data: wholeDirect}}, []blob.Range{{Data: wholeCover}}
		}
		m.store(b.start+directAt[family], direct)
		m.store(b.start+coverAt[family], cover)
	}
	b.filled = true
}

// spare returns the cells between a bank's tables and its hops.
func (b *bank) spare() int { return b.lowestHop - b.start - actionsAt }

func (m *memory) clearActions(b *bank) {
	b.lowestHop, b.bound = b.start+actionsAt+m.room.actions, true
}

func (m *memory) writeAction(b *bank, id blob.ActionID, action binding) {
	b.lowestHop -= hopCells * len(action.hops)
	for i, h := range action.hops {
		cells := m.from(b.lowestHop + i*hopCells)
		le.PutUint32(cells, h.lastHash)
		le.PutUint32(cells[4:], uint32(h.Ifindex))
		copy(cells[cellBytes:], h.Address[:])
	}
	le.PutUint64(m.from(b.start+actionsAt+int(id)), uint64(action.outcome)|uint64(len(action.hops))<<16|uint64(b.lowestHop)<<32)
}

// makeLive is one store, which no CPU sees before the writes that led up to it.
func (m *memory) makeLive(bank int) {
	atomic.StoreUint64((*uint64)(unsafe.Pointer(&m.bytes[0])), uint64(m.banks[bank].start)|uint64(m.room.firstNode())<<32)
}
