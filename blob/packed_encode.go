package blob

import (
	"encoding/binary"

	"github.com/fibstore/fibstore/fib"
	"github.com/fibstore/fibstore/internal/bitpack"
	"github.com/fibstore/fibstore/pdag"
)

// A place says where a node goes in the DAG layout: its class, and its index
// there. A node is plain if it, or an interior node below it, has a label; those
// follow the folded ones, so that children still come before parents.
type place uint32

const (
	placeLeaf place = (1 + iota) << 30 // the index is an ActionID
	placeFolded
	placePlain
	placeClass = placePlain
)

// placePage is how many nodes' places are allocated at once. A map is several
// times slower, and one array would be as large as the pool, however small the table.
const placePage = 512

type packer struct {
	*survey
	places        []*[placePage]place // by pdag.Node
	folded, plain [][2]place          // each node's children
	plainLabels   []ActionID
}

func encodePacked(s *survey, family fib.Family) []byte {
	nodes := s.interior[family]
	// A small table gets a small direct table.
	levels := min(s.dag.Barrier(), maxTopLevels, bitpack.Width(nodes/8))
	slots := 1 << levels
	heap := make([]pdag.Node, 2*slots)
	heap[1] = s.dag.Root(family)
	for i := 1; i < slots; i++ {
		heap[2*i], heap[2*i+1], _ = s.dag.Node(heap[i])
	}
	k := packer{survey: s, folded: make([][2]place, 0, nodes)}
	for _, n := range heap[slots:] {
		k.place(n)
	}

	p := packed{packedHeader: packedHeader{
		Nodes: uint32(len(k.folded) + len(k.plain)), Plain: uint32(len(k.plain)), TopLevels: uint8(levels),
	}}
	p.measure(len(s.labels))
	w := bitpack.NewWriter(p.bits)
	for _, n := range heap[1:slots] {
		_, _, label := s.dag.Node(n)
		w.Put(uint64(s.ids[label]), p.labelBits)
	}
	for _, n := range heap[slots:] {
		w.Put(k.reference(k.place(n)), p.refBits)
	}
	for _, class := range [][][2]place{k.folded, k.plain} {
		for _, children := range class {
			w.Put(k.reference(children[0]), p.refBits)
			w.Put(k.reference(children[1]), p.refBits)
		}
	}
	for _, id := range k.plainLabels {
		w.Put(uint64(id), p.labelBits)
	}
	section, _ := binary.Append(nil, binary.LittleEndian, p.packedHeader) // its size is fixed
	return w.AppendTo(section)
}

// place numbers the nodes at and below n.
func (k *packer) place(n pdag.Node) place {
	known := k.placeOf(n)
	if *known != 0 {
		return *known
	}
	left, right, label := k.dag.Node(n)
	if left == 0 && right == 0 {
		*known = placeLeaf | place(k.ids[label])
		return *known
	}
	children := [2]place{k.place(left), k.place(right)}
	if label != 0 || max(children[0], children[1]) >= placePlain {
		*known = placePlain | place(len(k.plain))
		k.plain, k.plainLabels = append(k.plain, children), append(k.plainLabels, k.ids[label])
	} else {
		*known = placeFolded | place(len(k.folded))
		k.folded = append(k.folded, children)
	}
	return *known
}

func (k *packer) placeOf(n pdag.Node) *place {
	page := int(n / placePage)
	for page >= len(k.places) {
		k.places = append(k.places, nil)
	}
	if k.places[page] == nil {
		k.places[page] = new([placePage]place)
	}
	return &k.places[page][n%placePage]
}

func (k *packer) reference(at place) uint64 {
	starts := [4]int{placeFolded >> 30: len(k.labels), placePlain >> 30: len(k.labels) + len(k.folded)}
	return uint64(starts[at>>30]) + uint64(at&^placeClass)
}
