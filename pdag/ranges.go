package pdag

import (
	"iter"
	"net/netip"

	"github.com/fibstore/fibstore/fib"
)

// DiffForwarding yields, in order, the longest runs of addresses that from and
// to send different ways. A group counts as its next hops. The cost follows the
// address space's share that changed, unless a group did.
func DiffForwarding(from, to *DAG) iter.Seq[fib.RangeChange] {
	return func(yield func(fib.RangeChange) bool) {
		d := rangeDiffer{from: from, to: to, yield: yield, canSkip: from.pool == to.pool}
		for change := range DiffGroups(from, to) {
			d.canSkip = d.canSkip && (change.Old.IsZero() || change.New.IsZero())
		}
		for family := range from.roots {
			d.family = fib.Family(family)
			if !d.walk(from.roots[family], to.roots[family], 0, 0, path{}, 0) || !d.flush() {
				return
			}
		}
	}
}

type rangeDiffer struct {
	from, to *DAG
	family   fib.Family
	canSkip  bool // equal nodes forward alike
	pending  fib.RangeChange
	yield    func(fib.RangeChange) bool
}

func (d *rangeDiffer) walk(a, b Node, was, is Label, way path, depth int) bool {
	old, next := d.from.at(a), d.to.at(b)
	if old.label != 0 {
		was = old.label
	}
	if next.label != 0 {
		is = next.label
	}
	switch {
	case d.canSkip && a == b && was == is:
		return true
	case old.height == 0 && next.height == 0:
		return d.add(way, depth, d.from.resolve(was), d.to.resolve(is))
	}
	return d.walk(old.left, next.left, was, is, way, depth+1) && d.walk(old.right, next.right, was, is, way.turnRight(depth), depth+1)
}

func (d *DAG) resolve(label Label) fib.Action {
	action := d.Action(label)
	if name := action.Group(); name != "" {
		action, _ = d.Group(name)
	}
	return action
}

func (d *rangeDiffer) add(way path, depth int, was, is fib.Action) bool {
	if was == is {
		return true
	}
	first := way.prefix(d.family, depth).Addr()
	if d.pending.Old != was || d.pending.New != is || d.pending.Last.Next() != first {
		if !d.flush() {
			return false
		}
		d.pending = fib.RangeChange{First: first, Old: was, New: is}
	}
	d.pending.Last = way.last(d.family, depth)
	return true
}

func (d *rangeDiffer) flush() bool {
	pending := d.pending
	d.pending = fib.RangeChange{}
	return !pending.First.IsValid() || d.yield(pending)
}

// last returns the highest address below a depth.
func (p path) last(family fib.Family, depth int) netip.Addr {
	p.hi |= ^uint64(0) >> depth
	p.lo |= ^uint64(0) >> max(depth-64, 0)
	return p.prefix(family, family.Bits()).Addr()
}
