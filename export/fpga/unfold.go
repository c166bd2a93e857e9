package fpga

import (
	"encoding/binary"
	"fmt"
	"math/bits"

	"github.com/fibstore/fibstore/blob"
	"github.com/fibstore/fibstore/fib"
	"github.com/fibstore/fibstore/pdag"
)

// The wide layout's entries, as docs/formats.md gives them.
const (
	pointerFlag = 1 << 31
	offsetMask  = pointerFlag - 8
	widthMask   = 3
	stride      = 6
)

// wideOf returns a blob's table in the wide layout, so that the layout that it
// came in makes no difference to an image.
func wideOf(b *blob.Blob) (*blob.View, error) {
	if view, isWide := b.View(); isWide {
		return view, nil
	}
	if b.Layout() != blob.DAG {
		return nil, fmt.Errorf("an image cannot be made from the %v layout; use a %v or %v blob", b.Layout(), blob.Wide, blob.DAG)
	}
	dag, err := b.Load(pdag.NewPool())
	if err != nil {
		return nil, err
	}
	defer dag.Release()
	data, err := blob.Encode(dag, blob.Wide)
	if err != nil {
		return nil, err
	}
	if b, err = blob.Open(data); err != nil {
		return nil, err
	}
	return wideOf(b)
}

// unfold turns a wide table back into a binary DAG that forwards alike, so that
// it can be compiled for direct tables of another size. Groups become their next hops.
func unfold(view *blob.View) (*pdag.DAG, error) {
	return pdag.NewPool().Build(pdag.DefaultBarrier, func(b *pdag.Builder) (roots [2]pdag.Node, _ error) {
		u := unfolder{Builder: b, nodes: view.Nodes(), seen: map[uint32]branch{}}
		for id := range blob.ActionID(view.ActionCount()) {
			u.labels = append(u.labels, b.Label(view.Resolve(id)))
		}
		for family := range roots {
			direct, directBits := view.Direct(fib.Family(family))
			cover, coverBits := view.Cover(fib.Family(family))
			roots[family] = u.node(u.tree(0, coverBits, func(slot int) branch {
				below := u.tree(slot, directBits-coverBits, func(slot int) branch { return u.entry(binary.LittleEndian.Uint32(direct[4*slot:])) })
				if below.label == 0 {
					below.label = u.labels[binary.LittleEndian.Uint32(cover[4*slot:])]
				}
				return below
			}))
		}
		return roots, nil
	})
}

type unfolder struct {
	*pdag.Builder
	nodes  []byte
	labels []pdag.Label
	seen   map[uint32]branch
}

// A branch is a node that is not interned yet. With no children it is a leaf.
type branch struct {
	left, right pdag.Node
	label       pdag.Label
}

func (u *unfolder) node(b branch) pdag.Node { return u.Node(b.left, b.right, b.label) }

// tree joins the 1<<levels slots whose numbers start with the bits of prefix.
func (u *unfolder) tree(prefix, levels int, slot func(int) branch) branch {
	if levels == 0 {
		return slot(prefix)
	}
	left, right := u.tree(2*prefix, levels-1, slot), u.tree(2*prefix+1, levels-1, slot)
	if left == right && left.left == 0 && left.right == 0 {
		return left
	}
	return branch{left: u.node(left), right: u.node(right)}
}

func (u *unfolder) entry(entry uint32) branch {
	if entry < pointerFlag {
		return branch{label: u.labels[entry]}
	}
	known, found := u.seen[entry]
	if !found {
		node, width := u.nodes[entry&offsetMask:], 1<<(entry&widthMask)
		starts := binary.LittleEndian.Uint64(node)
		known = u.tree(0, stride, func(slot int) branch {
			var below [4]byte
			copy(below[:width], node[8+width*(bits.OnesCount64(starts<<(63-slot))-1):])
			return u.entry(binary.LittleEndian.Uint32(below[:]))
		})
		u.seen[entry] = known
	}
	return known
}
