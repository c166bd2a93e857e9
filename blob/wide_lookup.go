package blob

import (
	"encoding/binary"
	"math/bits"
	"net/netip"
	"unsafe"

	"github.com/fibstore/fibstore/fib"
)

// Lookups check no bounds: Open has checked every path of a blob, and an image
// is sound as compiled. They also avoid branches that depend on the table. One
// wrong guess costs more than a step too many, since it ends the overlap of
// each lookup's loads with those of the next.

func base(memory []byte) unsafe.Pointer { return unsafe.Pointer(unsafe.SliceData(memory)) }

func load32(p unsafe.Pointer) uint32 { return binary.LittleEndian.Uint32((*[4]byte)(p)[:]) }

// topEntry indexes a table of 1<<bits entries with the first bits of key.
func topEntry(table unsafe.Pointer, bits uint, key uint64) uint32 {
	return load32(unsafe.Add(table, key>>(-bits&63)*entrySize))
}

// nodeEntry is follow, for the slot in the first bits of key. The bytes of 0x1018
// are the bits to drop, by width.
func nodeEntry(node unsafe.Pointer, pointer uint32, key uint64) uint32 {
	run := bits.OnesCount64(binary.LittleEndian.Uint64((*[8]byte)(node)[:]) << (^key >> (64 - stride)))
	return load32(unsafe.Add(node, runMapSize-4+run<<(pointer&widthMask))) >> (0x1018 >> (8 * pointer & 31) & 31)
}

// orElse returns id, or fallback if id is 0.
func orElse(id, fallback ActionID) ActionID {
	if id == 0 {
		id = fallback
	}
	return id
}

// noNode is what a step reads, and then ignores, once its lookup has ended.
var noNode [2]uint64

// steps is where a step finds its node, by an entry's top bit.
type steps [2]unsafe.Pointer

func (s *steps) node(entry uint32) unsafe.Pointer {
	return unsafe.Add(s[entry>>31], entry&offsetMask&uint32(int32(entry)>>31))
}

// ifPointer returns next if entry is a pointer, and otherwise entry.
func ifPointer(entry, next uint32) uint32 { return entry ^ (entry^next)&uint32(int32(entry)>>31) }

func keyOfIPv4(addr netip.Addr) uint64 { return uint64(binary.BigEndian.Uint32(addr.AsSlice())) << 32 }

func (w *wide) lookup(addr netip.Addr) ActionID {
	// As16 would cost more than the lookup: it writes 8 bytes and reads back 16,
	// which stalls the CPU until all earlier lookups have ended.
	if addr.Is4() {
		key := keyOfIPv4(addr)
		if hasBMI2 {
			return lookupIPv4BMI2(&w.tops[fib.IPv4], base(w.nodes), key)
		}
		return lookupIPv4Portable(&w.tops[fib.IPv4], base(w.nodes), key)
	}
	raw := addr.AsSlice()
	if len(raw) != 16 {
		return 0
	}
	hi, lo := binary.BigEndian.Uint64(raw), binary.BigEndian.Uint64(raw[8:])
	if hasBMI2 {
		return lookupIPv6BMI2(&w.tops[fib.IPv6], base(w.nodes), hi, lo)
	}
	return lookupIPv6Portable(&w.tops[fib.IPv6], base(w.nodes), hi, lo)
}

func lookupIPv4Portable(t *top, nodes unsafe.Pointer, key uint64) ActionID {
	s := steps{unsafe.Pointer(&noNode), nodes}
	entry, fallback := topEntry(base(t.direct), t.directBits, key), topEntry(base(t.cover), t.coverBits, key)
	for key <<= t.directBits & 63; ; key <<= stride {
		if entry = ifPointer(entry, nodeEntry(s.node(entry), entry, key)); entry < pointerFlag {
			return orElse(entry, fallback)
		}
	}
}

func lookupIPv6Portable(t *top, nodes unsafe.Pointer, hi, lo uint64) ActionID {
	s := steps{unsafe.Pointer(&noNode), nodes}
	entry, fallback := topEntry(base(t.direct), t.directBits, hi), topEntry(base(t.cover), t.coverBits, hi)
	// Three steps at a time end at /30 and /48, so nearly all routed lookups take two turns.
	for n := t.directBits; entry >= pointerFlag; n = 3 * stride {
		hi, lo = hi<<(n&63)|lo>>(-n&63), lo<<(n&63)
		entry = nodeEntry(unsafe.Add(nodes, entry&offsetMask), entry, hi)
		entry = ifPointer(entry, nodeEntry(s.node(entry), entry, hi<<stride))
		entry = ifPointer(entry, nodeEntry(s.node(entry), entry, hi<<(2*stride)))
	}
	return orElse(entry, fallback)
}
