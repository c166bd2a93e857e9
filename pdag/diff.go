package pdag

import (
	"iter"

	"github.com/fibstore/fibstore/fib"
)

// Diff yields the changes that turn from into to: groups by name, then routes
// in the order of fib.ComparePrefixes. Its cost follows the number of changes.
// The tables may be of different pools.
func Diff(from, to *Table) iter.Seq[fib.Change] {
	return func(yield func(fib.Change) bool) {
		for change := range DiffGroups(from.dag, to.dag) {
			if !yield(change) {
				return
			}
		}
		for family := range from.control {
			d := differ{from.dag, to.dag, fib.Family(family), yield}
			if !d.walk(from.control[family], to.control[family], path{}, 0) {
				return
			}
		}
	}
}

type differ struct {
	from, to *DAG
	family   fib.Family
	yield    func(fib.Change) bool
}

func (d *differ) same(a, b Node) bool {
	if d.from.pool == d.to.pool {
		return a == b
	}
	return d.from.at(a).hash == d.to.at(b).hash
}

func (d *differ) walk(a, b Node, way path, depth int) bool {
	if d.same(a, b) {
		return true
	}
	old, next := d.from.at(a), d.to.at(b)
	if was, is := d.from.Action(old.label), d.to.Action(next.label); was != is {
		if !d.yield(fib.Change{Prefix: way.prefix(d.family, depth), Old: was, New: is}) {
			return false
		}
	}
	if depth == d.family.Bits() {
		return true
	}
	return d.walk(old.left, next.left, way, depth+1) && d.walk(old.right, next.right, way.turnRight(depth), depth+1)
}
