package pdag

import (
	"fmt"
	"slices"

	"github.com/fibstore/fibstore/fib"
)

// A Builder makes a DAG node by node, as the readers of blobs and deltas do.
// It is good only during the call to Pool.Build.
type Builder struct {
	pool   *Pool
	nodes  []Node
	filled [][]Node // earlier pieces of nodes: one growing slice would leave four times its size in garbage
	labels []Label
	groups []fib.Group
	// suspects are the groups that were named or removed, and so may be missing.
	suspects []string
	err      error
}

// Build returns the DAG whose roots, IPv4 first, assemble returns. The pool is
// locked meanwhile, so assemble may read DAGs but must not release any.
//
// Build checks the depth, so that no lookup can run past an address's end, and
// that each group used is defined. It does not check that the nodes are folded: compare the digest for that.
func (p *Pool) Build(barrier int, assemble func(*Builder) ([2]Node, error)) (*DAG, error) {
	if err := checkBarrier(barrier); err != nil {
		return nil, err
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	b := &Builder{pool: p}
	defer b.release()
	roots, err := assemble(b)
	if err != nil {
		return nil, err
	}
	if b.err != nil {
		return nil, b.err
	}
	for family, root := range roots {
		if height, f := int(p.at(root).height), fib.Family(family); height > f.Bits() {
			return nil, fmt.Errorf("the %v DAG is %d levels deep", f, height)
		}
	}
	if err := b.checkGroups(roots); err != nil {
		return nil, err
	}
	return p.newDAG(barrier, [2]Node{p.retain(roots[0]), p.retain(roots[1])}, newGroupSet(b.groups)), nil
}

// checkGroups reads the nodes only if a suspect is missing, as after a group's removal.
func (b *Builder) checkGroups(roots [2]Node) error {
	missing := func(name string) bool {
		_, found := findGroup(b.groups, name)
		return name != "" && !found
	}
	if !slices.ContainsFunc(b.suspects, missing) {
		return nil
	}
	seen := make([]bool, b.pool.used)
	for stack := roots[:]; len(stack) > 0; {
		n := stack[len(stack)-1]
		if stack = stack[:len(stack)-1]; n == 0 || seen[n] {
			continue
		}
		held := b.pool.at(n)
		if name := b.Action(held.label).Group(); missing(name) {
			return fmt.Errorf("group %s is used, and not defined", name)
		}
		seen[n], stack = true, append(stack, held.left, held.right)
	}
	return nil
}

// Label returns the label of action.
func (b *Builder) Label(action fib.Action) Label {
	label := b.pool.internLabel(action)
	if b.labels = append(b.labels, label); action.Group() != "" {
		b.suspects = append(b.suspects, action.Group())
	}
	return label
}

// Action returns the action that one of b's labels stands for.
func (b *Builder) Action(label Label) fib.Action { return b.pool.labelAt(label).action }

// Node returns the node with these fields. Each must be zero, or come from b
// or from a DAG of the same pool that the caller holds.
func (b *Builder) Node(left, right Node, label Label) Node {
	p := b.pool
	if limit := fib.IPv6.Bits(); int(max(p.at(left).height, p.at(right).height)) >= limit {
		b.err = fmt.Errorf("the DAG is more than %d levels deep", limit)
		return 0
	}
	n := p.intern(p.retain(left), p.retain(right), p.retainLabel(label))
	if len(b.nodes) == slabSize {
		b.filled, b.nodes = append(b.filled, b.nodes), make([]Node, 0, slabSize)
	}
	b.nodes = append(b.nodes, n)
	return n
}

// SetGroup defines a group, or removes it if its action is zero.
func (b *Builder) SetGroup(group fib.Group) {
	edit := fib.Change{Group: group.Name, New: group.Action}.Edit()
	if err := edit.Check(); err != nil {
		b.err = err
	} else if len(b.groups) > 2*fib.MaxGroups { // a delta may add before it removes
		b.err = errTooManyGroups
	} else {
		b.groups, b.suspects = setGroup(b.groups, group), append(b.suspects, group.Name)
	}
}

// CopyGroups replaces the groups with those of d.
func (b *Builder) CopyGroups(d *DAG) { b.groups = slices.Clone(d.groups.sorted) }

func (b *Builder) release() {
	for _, piece := range append(b.filled, b.nodes) {
		for _, n := range piece {
			b.pool.release(n)
		}
	}
	for _, label := range b.labels {
		b.pool.releaseLabel(label)
	}
}
