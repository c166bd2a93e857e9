package blob

import (
	"encoding/binary"

	"github.com/fibstore/fibstore/fib"
	"github.com/fibstore/fibstore/internal/bitpack"
	"github.com/fibstore/fibstore/pdag"
)

// A place says where a node goes in the DAG layout: it is the index-th of the
// folded nodes, or of the plain ones. A node is plain if it, or an interior
// node below it, has a label; those follow the folded ones, so that children
// still come before parents.
type place struct {
	index uint32
	plain bool
}

type packer struct {
	*survey
	places        map[pdag.Node]place
	folded, plain []pdag.Node
}

func encodePacked(s *survey, family fib.Family) []byte {
	nodes := len(s.interior[family])
	// A small table gets a small direct table.
	levels := min(s.dag.Barrier(), maxTopLevels, bitpack.Width(nodes/8))
	slots := 1 << levels
	heap := make([]pdag.Node, 2*slots)
	heap[1] = s.dag.Root(family)
	for i := 1; i < slots; i++ {
		heap[2*i], heap[2*i+1], _ = s.dag.Node(heap[i])
	}
	k := packer{survey: s, places: make(map[pdag.Node]place, nodes)}
	for _, n := range heap[slots:] {
		k.place(n)
	}

	p := packed{packedHeader: packedHeader{
		Nodes: uint32(len(k.places)), Plain: uint32(len(k.plain)), TopLevels: uint8(levels),
	}}
	p.measure(len(s.labels))
	var w bitpack.Writer
	for _, n := range heap[1:slots] {
		w.Put(k.actionID(n), p.labelBits)
	}
	for _, n := range heap[slots:] {
		w.Put(k.reference(n), p.refBits)
	}
	for _, class := range [][]pdag.Node{k.folded, k.plain} {
		for _, n := range class {
			left, right, _ := s.dag.Node(n)
			w.Put(k.reference(left), p.refBits)
			w.Put(k.reference(right), p.refBits)
		}
	}
	for _, n := range k.plain {
		w.Put(k.actionID(n), p.labelBits)
	}
	section, _ := binary.Append(nil, binary.LittleEndian, p.packedHeader) // its size is fixed
	return w.AppendTo(section)
}

// place numbers the interior nodes at and below n, and reports whether n is plain.
func (k *packer) place(n pdag.Node) bool {
	left, right, label := k.dag.Node(n)
	if left == 0 && right == 0 {
		return false
	}
	if known, seen := k.places[n]; seen {
		return known.plain
	}
	leftPlain, rightPlain := k.place(left), k.place(right)
	plain, class := leftPlain || rightPlain || label != 0, &k.folded
	if plain {
		class = &k.plain
	}
	k.places[n] = place{uint32(len(*class)), plain}
	*class = append(*class, n)
	return plain
}

func (k *packer) actionID(n pdag.Node) uint64 {
	_, _, label := k.dag.Node(n)
	return uint64(k.ids[label])
}

func (k *packer) reference(n pdag.Node) uint64 {
	if left, right, _ := k.dag.Node(n); left == 0 && right == 0 {
		return k.actionID(n)
	}
	at := k.places[n]
	ref := len(k.labels) + int(at.index)
	if at.plain {
		ref += len(k.folded)
	}
	return uint64(ref)
}
