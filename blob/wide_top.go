package blob

import (
	"encoding/binary"

	"github.com/fibstore/fibstore/fib"
	"github.com/fibstore/fibstore/pdag"
)

// maxCoverBits takes in every label above the default barrier.
const maxCoverBits = pdag.DefaultBarrier - 1

func newTop(directBits uint) top {
	coverBits := min(directBits, maxCoverBits)
	return top{make([]byte, 4<<directBits), make([]byte, 4<<coverBits), directBits, coverBits}
}

// A topTable names one of the four: a family, plus coverTable for its cover table.
type topTable uint8

const coverTable topTable = 2

func (t topTable) family() fib.Family { return fib.Family(t % coverTable) }
func (t topTable) isCover() bool      { return t >= coverTable }

// A span is a range of slots in a direct or cover table.
type span struct {
	table       topTable
	slot, count uint32
}

// A slotChange is a span that a patch rewrote.
type slotChange struct {
	span
	old, next source
}

// whole returns all of t: its cover table, then its direct table.
func (t *top) whole(family fib.Family) []span {
	return []span{{topTable(family) + coverTable, 0, 1 << t.coverBits}, {topTable(family), 0, 1 << t.directBits}}
}

func (t *top) bytesOf(s span) []byte {
	table := t.direct
	if s.table.isCover() {
		table = t.cover
	}
	return table[entrySize*s.slot : entrySize*(s.slot+s.count)]
}

func (w *wide) bytesOf(s span) []byte { return w.tops[s.table.family()].bytesOf(s) }

// patchTop rewrites the slots of t in which the DAG at root differs from the one
// at oldRoot, and compiles whatever they newly lead to. It releases nothing.
func (c *compiler) patchTop(t *top, family fib.Family, oldRoot, root pdag.Node) {
	tables := t.whole(family)
	c.patchSlots(t, tables[0], sourceOf(c.oldDAG, oldRoot, 0), sourceOf(c.dag, root, 0))
	c.patchDirect(t, tables[1], oldRoot, root)
}

// patchDirect descends past the levels whose labels are in the cover table.
func (c *compiler) patchDirect(t *top, slots span, old, next pdag.Node) {
	if old == next {
		return
	}
	if slots.count == 1<<(t.directBits-t.coverBits) {
		c.patchSlots(t, slots, source{node: sourceOf(c.oldDAG, old, 0).node}, source{node: sourceOf(c.dag, next, 0).node})
		return
	}
	oldLeft, oldRight, _ := c.oldDAG.Node(old)
	left, right, _ := c.dag.Node(next)
	low, high := slots.halve()
	c.patchDirect(t, low, oldLeft, left)
	c.patchDirect(t, high, oldRight, right)
}

func (c *compiler) patchSlots(t *top, slots span, old, next source) {
	if slots.table.isCover() && slots.count == 1 {
		old.node, next.node = 0, 0
	}
	if old == next {
		return
	}
	if slots.count > 1 && (old.node != 0 || next.node != 0) {
		oldLeft, oldRight := split(c.oldDAG, old)
		left, right := split(c.dag, next)
		low, high := slots.halve()
		c.patchSlots(t, low, oldLeft, left)
		c.patchSlots(t, high, oldRight, right)
		return
	}
	entry := c.acquire(next, slots.count)
	for table := t.bytesOf(slots); len(table) > 0; table = table[4:] {
		binary.LittleEndian.PutUint32(table, entry)
	}
	if c.oldDAG != c.dag { // a first load is never undone, and is mirrored whole
		c.slots = append(c.slots, slotChange{slots, old, next})
	}
}

func (s span) halve() (low, high span) {
	s.count /= 2
	low, high = s, s
	high.slot += s.count
	return low, high
}
