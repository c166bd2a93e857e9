package blob

import (
	"cmp"
	"slices"

	"github.com/fibstore/fibstore/fib"
	"github.com/fibstore/fibstore/pdag"
)

// A compiler goes from version to version in steps. A step starts with load or
// advance, goes on with sweep or undo, and ends with forget. Until sweep, the
// version before it is untouched.

// load compiles the first DAG into w, which is empty.
func (c *compiler) load(w *wide) {
	for family := range w.tops {
		t := &w.tops[family]
		c.patchTop(t, fib.Family(family), 0, c.dag.Root(fib.Family(family)))
		for _, table := range t.whole(fib.Family(family)) {
			c.slots = append(c.slots, slotChange{span: table})
		}
	}
	c.touched = c.touched[:0]
	for id := range c.actions {
		c.touched = append(c.touched, ActionID(id))
	}
}

// advance patches w, which holds the last DAG, so that it holds d.
func (c *compiler) advance(w *wide, d *pdag.DAG) {
	c.oldDAG, c.dag, c.heap.mark = c.dag, d, c.heap.end
	for family := range w.tops {
		c.patchTop(&w.tops[family], fib.Family(family), c.oldDAG.Root(fib.Family(family)), d.Root(fib.Family(family)))
	}
	for _, change := range c.slots {
		c.release(change.old, change.count)
	}
}

// touchGroups notes the actions whose group has changed, and reports whether any group has.
func (c *compiler) touchGroups() bool {
	var changed []string // by name
	for change := range pdag.DiffGroups(c.oldDAG, c.dag) {
		changed = append(changed, change.Group)
	}
	if changed == nil {
		return false
	}
	for id, action := range c.actions {
		if _, found := slices.BinarySearch(changed, action.Group()); found {
			c.touched = append(c.touched, ActionID(id))
		}
	}
	return true
}

// undo goes back to the DAG before advance, and frees all that advance took.
func (c *compiler) undo() {
	c.oldDAG, c.dag = c.dag, c.oldDAG
	for _, change := range c.slots {
		c.acquire(change.old, change.count)
	}
	for _, change := range c.slots {
		c.release(change.next, change.count)
	}
	c.heap.end, c.heap.err = c.heap.mark, nil
	c.sweep()
}

// sweep frees the nodes and action numbers that are no longer used.
func (c *compiler) sweep() {
	freeBefore := len(c.freeIDs)
	for _, s := range c.unused {
		known, found := c.entries[s]
		if !found || known.refs > 0 {
			continue
		}
		delete(c.entries, s)
		if s.node == 0 {
			c.freeIDs = append(c.freeIDs, known.entry)
		} else if known.entry >= pointerFlag { // not so if the heap was full
			c.heap.release(known.entry)
		}
	}
	if len(c.freeIDs) == freeBefore {
		return
	}
	slices.SortFunc(c.freeIDs, func(a, b ActionID) int { return cmp.Compare(b, a) })
	for len(c.freeIDs) > 0 && int(c.freeIDs[0]) == len(c.actions)-1 {
		c.freeIDs, c.actions = c.freeIDs[1:], c.actions[:len(c.actions)-1]
	}
}

func (c *compiler) forget() {
	c.slots, c.touched, c.unused, c.heap.fresh = emptied(c.slots), emptied(c.touched), emptied(c.unused), emptied(c.heap.fresh)
}

// emptied keeps a list's memory for the next step, unless a large change grew it.
func emptied[T any](list []T) []T {
	if cap(list) > 1<<10 {
		return nil
	}
	return list[:0]
}
