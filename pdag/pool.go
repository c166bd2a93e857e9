// Package pdag is the prefix DAG of Rétvári et al. (SIGCOMM 2013), kept in a
// pool of immutable, hash-consed, refcounted nodes that any number of versions
// and tables share.
//
// A Table is one version of a routing table: the control tries, which hold the
// routes as given, and the DAG folded from them. Tables and DAGs never change.
// They may be read from any goroutine, with no lock, until they are released.
package pdag

import (
	"math/bits"
	"sync"
)

// A Node is a node's index in its pool. Within a pool, equal subtries have
// equal indices. Zero is the empty trie, which is also the paper's ⊥ leaf.
type Node uint32

type node struct {
	left, right Node
	label       Label
	refs        uint32
	next        Node // in the hash chain, or in the free list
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

	buckets []Node // the paper's sub-trie index
	shift   int    // takes a 64-bit hash to a bucket
	free    Node
	used    Node // nodes ever taken from the slabs
	live    int
}

// NewPool returns an empty pool.
func NewPool() *Pool {
	p := &Pool{used: 1}
	p.nodes = append(p.nodes, new([slabSize]node))
	p.initLabels()
	p.rehash(slabSize)
	return p
}

// Size returns the number of nodes and of distinct actions in use. Both are
// zero once every table and DAG is released.
func (p *Pool) Size() (nodes, actions int) {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.live, len(p.byAction)
}

func (p *Pool) bucket(left, right Node, label Label) *Node {
	h := (uint64(left)<<32 | uint64(right)) ^ uint64(label)*0xd6e8feb86659fd93
	h *= 0x9e3779b97f4a7c15
	return &p.buckets[(h^h>>32)*0x9e3779b97f4a7c15>>p.shift]
}

// intern returns a reference to the one node with these fields: the paper's
// put. It takes over the caller's references to all three.
func (p *Pool) intern(left, right Node, label Label) Node {
	if left == 0 && right == 0 && label == 0 {
		return 0
	}
	bucket := p.bucket(left, right, label)
	if p.mayHaveParent(left) && p.mayHaveParent(right) {
		for n := *bucket; n != 0; {
			found := p.at(n)
			if found.left == left && found.right == right && found.label == label {
				found.refs++
				p.release(left)
				p.release(right)
				p.releaseLabel(label)
				return n
			}
			n = found.next
		}
	}
	n := p.allocate()
	fresh := p.at(n)
	fresh.left, fresh.right, fresh.label, fresh.refs = left, right, label, 1
	fresh.next, *bucket = *bucket, n
	fresh.height = 0
	if left != 0 || right != 0 {
		fresh.height = 1 + max(p.at(left).height, p.at(right).height)
	}
	p.hashNode(fresh)
	if p.live++; p.live > len(p.buckets) {
		p.rehash(2 * len(p.buckets))
	}
	return n
}

// mayHaveParent is false for a node that only the caller holds, as most are on
// a copied path. No search can find a parent of it, so intern skips the search.
func (p *Pool) mayHaveParent(n Node) bool { return n == 0 || p.at(n).refs > 1 }

func (p *Pool) allocate() Node {
	if n := p.free; n != 0 {
		p.free = p.at(n).next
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
	link := p.bucket(dead.left, dead.right, dead.label)
	for *link != n {
		link = &p.at(*link).next
	}
	*link = dead.next
	dead.next, p.free = p.free, n
	p.live--
	p.releaseLabel(dead.label)
	p.release(dead.left)
	p.release(dead.right)
}

func (p *Pool) rehash(size int) {
	p.buckets = make([]Node, size)
	p.shift = 64 - bits.TrailingZeros(uint(size))
	for n := Node(1); n < p.used; n++ {
		if held := p.at(n); held.refs > 0 {
			bucket := p.bucket(held.left, held.right, held.label)
			held.next, *bucket = *bucket, n
		}
	}
}
