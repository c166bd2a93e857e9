package blob

import (
	"encoding/binary"
	"unsafe"
)

// The portable walks take up to batchSize lookups down one level at a time. No
// branch depends on an entry, so the loads of many are under way at once.

// A queue lists, by their places in a batch, the lookups whose entry is a pointer.
type queue [batchSize]uint8

func (q *queue) fill(ids []ActionID) []uint8 {
	count := 0
	for i, entry := range ids {
		q[uint8(count)] = uint8(i)
		count += int(entry / pointerFlag)
	}
	return q[:count]
}

func (w *wide) walkIPv4Portable(t *top, addrs [][4]byte, ids []ActionID) {
	var q queue
	ids = ids[:len(addrs)]
	fillIPv4(base(t.direct), t.directBits, addrs, ids)
	for depth, waiting := t.directBits, q.fill(ids); len(waiting) > 0; depth += stride {
		waiting = descendIPv4(base(w.nodes), depth, waiting, addrs, ids)
	}
	cover, bits := base(t.cover), t.coverBits
	for i, id := range ids {
		ids[i] = orElse(id, topEntry(cover, bits, uint64(binary.BigEndian.Uint32(addrs[i][:]))<<32))
	}
}

func fillIPv4(direct unsafe.Pointer, bits uint, addrs [][4]byte, ids []ActionID) {
	ids = ids[:len(addrs)]
	for i := range addrs {
		ids[i] = topEntry(direct, bits, uint64(binary.BigEndian.Uint32(addrs[i][:]))<<32)
	}
}

func descendIPv4(nodes unsafe.Pointer, depth uint, waiting []uint8, addrs [][4]byte, ids []ActionID) []uint8 {
	ids = ids[:len(addrs)]
	var all uint32
	for _, i := range waiting {
		key := uint64(binary.BigEndian.Uint32(addrs[i][:])) << ((32 + depth) & 63)
		ids[i] = nodeEntry(unsafe.Add(nodes, ids[i]&offsetMask), ids[i], key)
		all |= ids[i]
	}
	if all < pointerFlag {
		return nil
	}
	return stillWaiting(waiting, ids)
}

func stillWaiting(waiting []uint8, ids []ActionID) []uint8 {
	count := 0
	for _, i := range waiting {
		waiting[count] = i
		count += int(ids[i] / pointerFlag)
	}
	return waiting[:count]
}

func (w *wide) walkIPv6Portable(t *top, addrs [][16]byte, ids []ActionID) {
	var q queue
	ids = ids[:len(addrs)]
	direct, bits := base(t.direct), t.directBits
	for i := range addrs {
		ids[i] = topEntry(direct, bits, binary.BigEndian.Uint64(addrs[i][:]))
	}
	for depth, waiting := t.directBits, q.fill(ids); len(waiting) > 0; depth += stride {
		waiting = descendIPv6(base(w.nodes), depth, waiting, addrs, ids)
	}
	cover, bits := base(t.cover), t.coverBits
	for i, id := range ids {
		ids[i] = orElse(id, topEntry(cover, bits, binary.BigEndian.Uint64(addrs[i][:])))
	}
}

func descendIPv6(nodes unsafe.Pointer, depth uint, waiting []uint8, addrs [][16]byte, ids []ActionID) []uint8 {
	ids = ids[:len(addrs)]
	from := min(depth/8, 8) // the 8 bytes from here hold the next 6 bits, or all that are left
	skip := (depth - 8*from) & 63
	for _, i := range waiting {
		key := binary.BigEndian.Uint64(addrs[i][from:from+8]) << skip
		ids[i] = nodeEntry(unsafe.Add(nodes, ids[i]&offsetMask), ids[i], key)
	}
	return stillWaiting(waiting, ids)
}
