package pdag

import (
	"slices"

	"github.com/fibstore/fibstore/fib"
)

// Interior returns a family's distinct interior nodes, children before parents
// and left before right. The order depends on the DAG's shape alone, never on
// where the pool put its nodes.
func (d *DAG) Interior(family fib.Family) []Node {
	seen := make([]uint64, len(d.nodes)*slabSize/64)
	var order []Node
	var visit func(Node)
	visit = func(n Node) {
		if seen[n/64]&(1<<(n%64)) != 0 {
			return
		}
		seen[n/64] |= 1 << (n % 64)
		if held := d.at(n); held.height > 0 {
			visit(held.left)
			visit(held.right)
			if len(order) == cap(order) {
				order = slices.Grow(order, len(order)) // append's smaller steps leave five times the result as garbage
			}
			order = append(order, n)
		}
	}
	visit(d.roots[family])
	return order
}
