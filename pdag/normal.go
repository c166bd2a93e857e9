package pdag

import (
	"iter"

	"github.com/fibstore/fibstore/fib"
)

// A NormalNode is a node of the paper's normal form of a table: the binary trie
// with every label pushed to the leaves, and equal sibling leaves merged.
type NormalNode struct {
	Depth int
	Leaf  bool
	// Label is zero for an interior node, and for a leaf with no route.
	Label Label
}

// Normal yields the nodes of a family's normal form, which does not depend on λ.
// Those of one depth come from left to right. Shared subtries are unfolded, so
// the cost is the trie's size and not the DAG's.
func (d *DAG) Normal(family fib.Family) iter.Seq[NormalNode] {
	return func(yield func(NormalNode) bool) {
		w := normalWalk{view: &d.view, yield: yield}
		if root := w.visit(d.roots[family], 0, 0); !w.stopped {
			yield(root)
		}
	}
}

type normalWalk struct {
	*view
	yield   func(NormalNode) bool
	stopped bool
}

// visit leaves it to the parent to yield n, which may yet merge with its sibling.
func (w *normalWalk) visit(n Node, depth int, inherited Label) NormalNode {
	held := w.at(n)
	if held.label != 0 {
		inherited = held.label
	}
	if held.height == 0 || w.stopped {
		return NormalNode{Depth: depth, Leaf: true, Label: inherited}
	}
	left, right := w.visit(held.left, depth+1, inherited), w.visit(held.right, depth+1, inherited)
	if left.Leaf && left == right {
		return NormalNode{Depth: depth, Leaf: true, Label: left.Label}
	}
	w.stopped = w.stopped || !w.yield(left) || !w.yield(right)
	return NormalNode{Depth: depth}
}
