// Package pdag is the prefix DAG of Rétvári et al. (SIGCOMM 2013), kept in a
// pool of immutable, hash-consed, refcounted nodes that any number of versions
// and tables share.
//
// A Table is one version of a routing table: the control tries, which hold the
// routes as given, and the DAG folded from them. Tables and DAGs never change.
// They may be read from any goroutine, with no lock, until they are released.
package pdag

import "sync"

// A Node is a node's index in its pool. Within a pool, equal subtries have
// equal indices. Zero is the empty trie, which is also the paper's ⊥ leaf.
type Node uint32

type node struct {
	left, right Node
	label       Label
	refs        uint32
	link        Node // a parent that is not in the hash table, or the next free node
	height      uint8
	hash        hash
}

// Slabs never move, which is what lets readers go without a lock.
const (
	slabBits = 11
	slabSize = 1 << slabBits
)

// A view is the slabs that a pool had at some moment. It stays good for all
// that was referenced at that moment.
type view struct {
	nodes  []*[slabSize]node
	labels []*[labelSlabSize]label
}

func (v *view) at(n Node) *node { return &v.nodes[n>>slabBits][n%slabSize] }

// A Pool holds the nodes of any number of tables. It is safe for concurrent use.
type Pool struct {
	mu sync.Mutex
	view
	labelIndex

	table  hashTable
	hasher blockHasher
	free   Node
	used   Node // nodes ever taken from the slabs
	live   int
}

// NewPool returns an empty pool.
func NewPool() *Pool {
	p := &Pool{used: 1, table: hashTable{slots: make([]uint64, 256)}, hasher: newBlockHasher()}
	p.nodes = append(p.nodes, new([slabSize]node))
	p.initLabels()
	return p
}

// Size returns the number of nodes and of distinct actions in use. Both are
// zero once every table and DAG is released.
func (p *Pool) Size() (nodes, actions int) {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.live, len(p.byAction)
}

// intern returns a reference to the one node with these fields: the paper's
// put. It takes over the caller's references to all three.
func (p *Pool) intern(left, right Node, label Label) Node {
	if left == 0 && right == 0 && label == 0 {
		return 0
	}
	l, r := p.at(left), p.at(right)
	// A child that only the caller holds, as most on a copied path, has no parent to find.
	if l.refs != 1 && r.refs != 1 {
		if n := p.find(left, right, label); n != 0 {
			p.at(n).refs++
			p.release(left)
			p.release(right)
			p.releaseLabel(label)
			return n
		}
	}
	n := p.allocate()
	fresh := p.at(n)
	fresh.left, fresh.right, fresh.label, fresh.refs, fresh.link, fresh.height = left, right, label, 1, 0, 0
	if left != 0 || right != 0 {
		fresh.height = 1 + max(l.height, r.height)
	}
	p.index(n, fresh, l, r)
	p.hashNode(fresh, l, r)
	p.live++
	return n
}

func (p *Pool) allocate() Node {
	if n := p.free; n != 0 {
		p.free = p.at(n).link
		return n
	}
	if p.used%slabSize == 0 {
		if p.used == 0 {
			panic("pdag: the pool has run out of 32-bit node indices")
		}
		p.nodes = append(p.nodes, new([slabSize]node))
	}
	p.used++
	return p.used - 1
}

func (p *Pool) retain(n Node) Node {
	if n != 0 {
		p.at(n).refs++
	}
	return n
}

// release drops one reference: the paper's get.
func (p *Pool) release(n Node) {
	if n == 0 {
		return
	}
	dead := p.at(n)
	if dead.refs--; dead.refs == 0 {
		p.recycle(n, dead)
	}
}

func (p *Pool) recycle(n Node, dead *node) {
	p.unindex(n, dead)
	dead.link, p.free = p.free, n
	p.live--
	p.releaseLabel(dead.label)
	p.release(dead.left)
	p.release(dead.right)
}
