package pdag

import (
	"cmp"
	"iter"
	"slices"

	"github.com/fibstore/fibstore/fib"
)

// A groupSet is a table's groups, sorted by name. Versions share one until a
// group changes.
type groupSet struct {
	sorted []fib.Group
	hash   hash
}

var noGroups = newGroupSet(nil)

func newGroupSet(sorted []fib.Group) *groupSet {
	return &groupSet{sorted: sorted, hash: hashGroups(sorted)}
}

func findGroup(sorted []fib.Group, name string) (int, bool) {
	return slices.BinarySearchFunc(sorted, name, func(g fib.Group, name string) int { return cmp.Compare(g.Name, name) })
}

// setGroup changes sorted in place. A zero action removes the group.
func setGroup(sorted []fib.Group, group fib.Group) []fib.Group {
	switch i, found := findGroup(sorted, group.Name); {
	case found && group.Action.IsZero():
		return slices.Delete(sorted, i, i+1)
	case found:
		sorted[i] = group
	case !group.Action.IsZero():
		return slices.Insert(sorted, i, group)
	}
	return sorted
}

// Groups yields the groups in order of name.
func (d *DAG) Groups() iter.Seq[fib.Group] { return slices.Values(d.groups.sorted) }

// Group returns the next hops of the named group.
func (d *DAG) Group(name string) (fib.Action, bool) {
	i, found := findGroup(d.groups.sorted, name)
	if !found {
		return fib.Action{}, false
	}
	return d.groups.sorted[i].Action, true
}

// DiffGroups yields, in order of name, the changes that turn from's groups into to's.
func DiffGroups(from, to *DAG) iter.Seq[fib.Change] {
	return func(yield func(fib.Change) bool) {
		if from.groups.hash == to.groups.hash {
			return
		}
		old, next := from.groups.sorted, to.groups.sorted
		for len(old) > 0 || len(next) > 0 {
			var change fib.Change
			if len(next) == 0 || len(old) > 0 && old[0].Name <= next[0].Name {
				change.Group, change.Old, old = old[0].Name, old[0].Action, old[1:]
			}
			if len(next) > 0 && (change.Group == "" || change.Group == next[0].Name) {
				change.Group, change.New, next = next[0].Name, next[0].Action, next[1:]
			}
			if change.Old != change.New && !yield(change) {
				return
			}
		}
	}
}
