package pdag

import (
	"iter"
	"net/netip"

	"github.com/fibstore/fibstore/fib"
)

// A Table is one version of a routing table. Whoever is handed one by a
// constructor, Apply or Commit must Release it.
type Table struct {
	dag     *DAG
	holders holders
	// The control tries keep what leaf-pushing erases, such as a route that
	// repeats its parent's action.
	control [2]Node
	routes  [2]int
	// actionBound is at least the number of distinct actions, which spares most
	// commits from counting them.
	actionBound int
	digest      fib.Digest
}

// NewTable returns an empty table with the barrier λ.
func (p *Pool) NewTable(barrier int) (*Table, error) {
	if err := checkBarrier(barrier); err != nil {
		return nil, err
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	return newTable(p.newDAG(barrier, [2]Node{}, noGroups), [2]Node{}), nil
}

// newTable takes over the references to dag and control.
func newTable(dag *DAG, control [2]Node) *Table {
	t := &Table{dag: dag, control: control, digest: dag.view.digest(control, dag.groups, tagTable)}
	t.holders.count.Store(1)
	return t
}

// Retain adds a holder, who must call Release, and returns t.
func (t *Table) Retain() *Table {
	t.holders.add()
	return t
}

// Release drops a holder. The last one frees the nodes that nothing else uses.
func (t *Table) Release() {
	if t.holders.dropLast() {
		t.dag.pool.releaseRoots(t.control)
		t.dag.Release()
	}
}

// DAG returns the folded form, which is good for as long as t is. Retain it to
// keep it longer.
func (t *Table) DAG() *DAG { return t.dag }

// Digest returns the table digest. It covers the routes and the groups, and
// does not depend on λ or on how the table came to be.
func (t *Table) Digest() fib.Digest { return t.digest }

// Len returns the number of routes.
func (t *Table) Len() int { return t.routes[fib.IPv4] + t.routes[fib.IPv6] }

// FamilyLen returns the number of routes of one family.
func (t *Table) FamilyLen(family fib.Family) int { return t.routes[family] }

// Lookup returns the route with the longest prefix that matches addr.
func (t *Table) Lookup(addr netip.Addr) (fib.Route, bool) {
	label, depth := t.dag.match(t.control, addr)
	if label == 0 {
		return fib.Route{}, false
	}
	return fib.Route{Prefix: netip.PrefixFrom(addr, depth).Masked(), Action: t.dag.Action(label)}, true
}

// Get returns the action of exactly this prefix.
func (t *Table) Get(prefix netip.Prefix) (fib.Action, bool) {
	_, _, label := t.dag.Node(t.subtrie(prefix))
	return t.dag.Action(label), label != 0
}

func (t *Table) subtrie(prefix netip.Prefix) Node {
	if !prefix.IsValid() {
		return 0
	}
	n, way := t.control[fib.FamilyOf(prefix.Addr())], pathOf(prefix.Addr())
	for depth := range prefix.Bits() {
		n = t.dag.child(n, way, depth)
	}
	return n
}

// Routes yields every route, in the order of fib.ComparePrefixes.
func (t *Table) Routes() iter.Seq[fib.Route] {
	return func(yield func(fib.Route) bool) {
		_ = t.list(fib.IPv4, t.control[fib.IPv4], path{}, 0, yield) && t.list(fib.IPv6, t.control[fib.IPv6], path{}, 0, yield)
	}
}

// RoutesWithin yields, in the same order, the routes at and below prefix.
func (t *Table) RoutesWithin(prefix netip.Prefix) iter.Seq[fib.Route] {
	return func(yield func(fib.Route) bool) {
		t.list(fib.FamilyOf(prefix.Addr()), t.subtrie(prefix), pathOf(prefix.Masked().Addr()), prefix.Bits(), yield)
	}
}

func (t *Table) list(family fib.Family, n Node, way path, depth int, yield func(fib.Route) bool) bool {
	if n == 0 {
		return true
	}
	left, right, label := t.dag.Node(n)
	if label != 0 && !yield(fib.Route{Prefix: way.prefix(family, depth), Action: t.dag.Action(label)}) {
		return false
	}
	return t.list(family, left, way, depth+1, yield) &&
		(right == 0 || t.list(family, right, way.turnRight(depth), depth+1, yield))
}
