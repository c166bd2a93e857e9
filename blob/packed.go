package blob

import (
	"encoding/binary"
	"errors"
	"fmt"

	"github.com/fibstore/fibstore/fib"
	"github.com/fibstore/fibstore/internal/bitpack"
	"github.com/fibstore/fibstore/pdag"
)

// maxTopLevels caps the direct table of the DAG layout at 2,048 entries.
const maxTopLevels = 11

// packedHeader starts each family's section in the DAG layout.
type packedHeader struct {
	Nodes     uint32 // interior nodes below the top levels
	Plain     uint32 // how many of them, at the end, have room for a label
	TopLevels uint8  // levels collapsed into the direct table; at most λ
	_         [7]byte
}

// packed is one family of the DAG layout. A reference below the number of
// actions is a leaf with that ActionID; the rest count the interior nodes,
// children before parents. The stream holds, in order: the labels of the top
// levels as a heap, the direct table, each node's two references, and the plain
// nodes' labels.
type packed struct {
	packedHeader
	stream              []byte
	actions             uint64
	labelBits, refBits  int
	directAt, nodesAt   uint64
	plainLabelsAt, bits uint64
}

func (p *packed) measure(actions int) {
	p.actions = uint64(actions)
	p.labelBits = bitpack.Width(actions - 1)
	p.refBits = bitpack.Width(actions - 1 + int(p.Nodes))
	slots := uint64(1) << p.TopLevels
	p.directAt = (slots - 1) * uint64(p.labelBits)
	p.nodesAt = p.directAt + slots*uint64(p.refBits)
	p.plainLabelsAt = p.nodesAt + 2*uint64(p.Nodes)*uint64(p.refBits)
	p.bits = p.plainLabelsAt + uint64(p.Plain)*uint64(p.labelBits)
}

// topLabel takes a heap index: the root is 1, and i's children are 2i and 2i+1.
func (p *packed) topLabel(i uint64) ActionID {
	return ActionID(bitpack.Get(p.stream, (i-1)*uint64(p.labelBits), p.labelBits))
}

func (p *packed) direct(slot uint64) uint64 {
	return bitpack.Get(p.stream, p.directAt+slot*uint64(p.refBits), p.refBits)
}

func (p *packed) child(node, bit uint64) uint64 {
	return bitpack.Get(p.stream, p.nodesAt+(2*node+bit)*uint64(p.refBits), p.refBits)
}

func (p *packed) label(node uint64) ActionID {
	folded := uint64(p.Nodes - p.Plain)
	if node < folded {
		return 0
	}
	return ActionID(bitpack.Get(p.stream, p.plainLabelsAt+(node-folded)*uint64(p.labelBits), p.labelBits))
}

func (p *packed) lookup(hi, lo uint64) (best ActionID) {
	slot := hi >> (64 - p.TopLevels)
	hi, lo = consume(hi, lo, uint(p.TopLevels))
	ref := p.direct(slot)
	for ; ref >= p.actions; hi, lo = consume(hi, lo, 1) {
		if label := p.label(ref - p.actions); label != 0 {
			best = label
		}
		ref = p.child(ref-p.actions, hi>>63)
	}
	if ref != 0 {
		return ActionID(ref)
	}
	for i := (1<<p.TopLevels + slot) / 2; best == 0 && i > 0; i /= 2 {
		best = p.topLabel(i)
	}
	return best
}

func (p *packed) open(section []byte, family fib.Family, actions int) error {
	size, err := binary.Decode(section, binary.LittleEndian, &p.packedHeader)
	if err != nil {
		return errors.New("cut short")
	}
	if p.TopLevels > maxTopLevels || p.Plain > p.Nodes || p.Nodes > 1<<30 {
		return fmt.Errorf("impossible shape: %d top levels, %d nodes, %d of them plain", p.TopLevels, p.Nodes, p.Plain)
	}
	p.measure(actions)
	if p.stream = section[size:]; uint64(len(p.stream)) != bitpack.Size(p.bits) {
		return fmt.Errorf("%d nodes do not take %d bytes", p.Nodes, len(p.stream))
	}
	return p.validate(family.Bits() - int(p.TopLevels))
}

func (p *packed) validate(maxHeight int) error {
	heights := make([]uint8, p.actions+uint64(p.Nodes))
	for node := range uint64(p.Nodes) {
		ref, left, right := p.actions+node, p.child(node, 0), p.child(node, 1)
		if left >= ref || right >= ref || uint64(p.label(node)) >= p.actions {
			return fmt.Errorf("node %d refers to a later node or to no action", node)
		}
		if heights[ref] = 1 + max(heights[left], heights[right]); int(heights[ref]) > maxHeight {
			return fmt.Errorf("node %d is deeper than an address is long", node)
		}
	}
	for slot := range uint64(1) << p.TopLevels {
		if p.direct(slot) >= uint64(len(heights)) || slot > 0 && uint64(p.topLabel(slot)) >= p.actions {
			return fmt.Errorf("top entry %d refers to nothing", slot)
		}
	}
	return nil
}

func (p *packed) load(b *pdag.Builder, labels []pdag.Label) pdag.Node {
	nodes := make([]pdag.Node, 0, p.actions+uint64(p.Nodes))
	for _, label := range labels {
		nodes = append(nodes, b.Node(0, 0, label))
	}
	for node := range uint64(p.Nodes) {
		nodes = append(nodes, b.Node(nodes[p.child(node, 0)], nodes[p.child(node, 1)], labels[p.label(node)]))
	}
	slots := uint64(1) << p.TopLevels
	var top func(i uint64) pdag.Node
	top = func(i uint64) pdag.Node {
		if i >= slots {
			return nodes[p.direct(i-slots)]
		}
		return b.Node(top(2*i), top(2*i+1), labels[p.topLabel(i)])
	}
	return top(1)
}
