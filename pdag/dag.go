package pdag

import (
	"fmt"
	"net/netip"
	"sync/atomic"

	"github.com/fibstore/fibstore/fib"
	"github.com/fibstore/fibstore/internal/fault"
)

// The barrier λ is the depth at which leaf-pushing starts. A lower one gives a
// smaller DAG; a higher one makes changes to short prefixes cheaper.
const (
	DefaultBarrier = 11
	MaxBarrier     = 32
)

func checkBarrier(barrier int) error {
	if barrier < 0 || barrier > MaxBarrier {
		return fmt.Errorf("barrier %d must be from 0 to %d", barrier, MaxBarrier)
	}
	return nil
}

// holders counts the users of a Table or a DAG. It is apart from the nodes'
// counts, so that only the last release has to take the pool's lock.
type holders struct{ count atomic.Int64 }

func (h *holders) add() {
	if h.count.Add(1) <= 1 {
		panic("pdag: retained after its last release")
	}
}

func (h *holders) dropLast() bool {
	left := h.count.Add(-1)
	if left < 0 {
		panic("pdag: released too often")
	}
	return left == 0
}

// A DAG is all that a line card needs of one version: a prefix DAG for each
// family, and the groups. It forwards as the routes do, but cannot list them.
type DAG struct {
	view
	pool    *Pool
	holders holders
	barrier int
	roots   [2]Node
	groups  *groupSet
	digest  fib.Digest
}

// newDAG takes over the references to roots.
func (p *Pool) newDAG(barrier int, roots [2]Node, groups *groupSet) *DAG {
	d := &DAG{view: p.view, pool: p, barrier: barrier, roots: roots, groups: groups}
	d.digest = p.digest(roots, groups, tagForwarding, byte(barrier))
	d.holders.count.Store(1)
	return d
}

// Retain adds a holder, who must call Release, and returns d.
func (d *DAG) Retain() *DAG {
	d.holders.add()
	return d
}

// Release drops a holder. The last one frees the nodes that nothing else uses.
func (d *DAG) Release() {
	if d.holders.dropLast() {
		d.pool.releaseRoots(d.roots)
	}
}

func (p *Pool) releaseRoots(roots [2]Node) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if fault.Planted(fault.EarlyFree) && p.live%16 == 0 {
		p.release(p.at(roots[fib.IPv4]).left)
	}
	p.release(roots[fib.IPv4])
	p.release(roots[fib.IPv6])
}

// Pool returns the pool that holds d's nodes.
func (d *DAG) Pool() *Pool { return d.pool }

// Barrier returns λ.
func (d *DAG) Barrier() int { return d.barrier }

// Digest returns the forwarding digest, which covers λ, both DAGs and the groups.
func (d *DAG) Digest() fib.Digest { return d.digest }

// Lookup returns the action of the longest prefix that matches addr.
func (d *DAG) Lookup(addr netip.Addr) (fib.Action, bool) {
	label, _ := d.match(d.roots, addr)
	return d.Action(label), label != 0
}

// Root returns the top of a family's DAG. A lookup follows the address's bits
// down from there, and its answer is the last label that it met.
func (d *DAG) Root(family fib.Family) Node { return d.roots[family] }

// Node returns the fields of n, which must be reachable from one of d's roots.
// A node whose children are both zero is a leaf.
func (d *DAG) Node(n Node) (left, right Node, label Label) {
	held := d.at(n)
	return held.left, held.right, held.label
}

// Action returns the action that a label of one of d's nodes stands for.
func (d *DAG) Action(label Label) fib.Action { return d.labelAt(label).action }
