package pdag

import (
	"cmp"
	"fmt"
	"slices"
	"sort"

	"github.com/fibstore/fibstore/fib"
)

// A target is the place in a trie where an edit applies.
type target struct {
	path
	depth int32
	edit  int32
}

// compareTargets puts a node before all below it, and keeps the order of the
// edits to one node.
func compareTargets(a, b target) int {
	if a.hi != b.hi {
		return cmp.Compare(a.hi, b.hi)
	}
	return cmp.Or(cmp.Compare(a.lo, b.lo), cmp.Compare(a.depth, b.depth), cmp.Compare(a.edit, b.edit))
}

// An update applies a batch of edits to one control trie in a single descent,
// so a node on many edits' paths is copied and hashed once.
type update struct {
	pool    *Pool
	edits   []fib.Edit
	growth  int            // routes added, less routes removed
	refusal *fib.EditError // the first edit that cannot apply
}

func (u *update) run(root Node, targets []target) Node {
	slices.SortFunc(targets, compareTargets)
	return u.descend(root, 0, targets)
}

// descend returns a reference to n with the edits at and below it applied.
func (u *update) descend(n Node, depth int, targets []target) Node {
	p := u.pool
	if len(targets) == 0 {
		return p.retain(n)
	}
	old := p.at(n)
	label := p.retainLabel(old.label)
	for ; len(targets) > 0 && int(targets[0].depth) == depth; targets = targets[1:] {
		label = u.relabel(label, int(targets[0].edit))
	}
	split := firstOnRight(targets, depth)
	left := u.descend(old.left, depth+1, targets[:split])
	right := u.descend(old.right, depth+1, targets[split:])
	return p.intern(left, right, label)
}

func firstOnRight(targets []target, depth int) int {
	switch {
	case len(targets) == 0 || targets[0].goesRight(depth):
		return 0
	case !targets[len(targets)-1].goesRight(depth):
		return len(targets)
	}
	return sort.Search(len(targets), func(i int) bool { return targets[i].goesRight(depth) })
}

// relabel trades the reference to old for one to the label after the edit.
func (u *update) relabel(old Label, index int) Label {
	edit := &u.edits[index]
	if edit.Op == fib.Add && old != 0 && (u.refusal == nil || index < u.refusal.Index) {
		u.refusal = &fib.EditError{Index: index, Err: fmt.Errorf("route %v %w (%v); use replace to change it",
			edit.Prefix, ErrExists, u.pool.labelAt(old).action)}
	}
	next := u.pool.internLabel(edit.Action)
	u.pool.releaseLabel(old)
	if old == 0 && next != 0 {
		u.growth++
	} else if old != 0 && next == 0 {
		u.growth--
	}
	return next
}
