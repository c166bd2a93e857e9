package blob

import (
	"encoding/binary"
	"errors"
	"fmt"
	"math/bits"
	"slices"

	"github.com/fibstore/fibstore/fib"
	"github.com/fibstore/fibstore/pdag"
)

const maxDirectBits = 24

// wideHeader starts each family's section in the wide layout. The direct table
// and the cover table follow it.
type wideHeader struct {
	DirectBits, CoverBits uint8
	_                     [2]byte
	NodeBytes             uint32 // this family's share of the node section
	_                     [sectionAlign - 8]byte
}

// chooseDirectBits spends a large direct table only where routes spread over
// it. Multiples of the stride end a node at /24 and /48, where most routes end.
func chooseDirectBits(s *survey, family fib.Family) uint {
	nodes := s.interior[family]
	switch {
	case nodes < 1<<10:
		return 6
	case nodes < 1<<14 || branchesAt(s.dag, s.dag.Root(family), 12) < 1<<9:
		return 12
	default:
		return 18
	}
}

// branchesAt counts the positions at depth that are not leaves.
func branchesAt(d *pdag.DAG, n pdag.Node, depth int) int {
	left, right, _ := d.Node(n)
	switch {
	case left == 0 && right == 0:
		return 0
	case depth == 0:
		return 1
	}
	return branchesAt(d, left, depth-1) + branchesAt(d, right, depth-1)
}

func encodeWide(s *survey) (parts sections, err error) {
	c := newCompiler(s)
	for _, family := range []fib.Family{fib.IPv4, fib.IPv6} {
		t, before := newTop(chooseDirectBits(s, family)), c.heap.end
		c.patchTop(&t, family, 0, s.dag.Root(family))
		h := wideHeader{DirectBits: uint8(t.directBits), CoverBits: uint8(t.coverBits), NodeBytes: uint32(c.heap.end - before)}
		section, _ := binary.Append(nil, binary.LittleEndian, h) // its size is fixed
		parts[family] = slices.Concat(section, t.direct, t.cover)
	}
	parts[sectionNodes] = c.heap.memory[:c.heap.end]
	return parts, c.heap.err
}

func (w *wide) open(section, nodes []byte, family fib.Family, actions int) error {
	var h wideHeader
	size, err := binary.Decode(section, binary.LittleEndian, &h)
	if err != nil {
		return errors.New("cut short")
	}
	if h.CoverBits < 1 || h.CoverBits > h.DirectBits || h.DirectBits > maxDirectBits {
		return fmt.Errorf("impossible shape: %d direct bits, %d cover bits", h.DirectBits, h.CoverBits)
	}
	tables, directSize := section[size:], 4<<h.DirectBits
	if len(tables) != directSize+4<<h.CoverBits || int(h.NodeBytes) > len(nodes) {
		return fmt.Errorf("its %d bytes do not match its header", len(section))
	}
	t := top{tables[:directSize], tables[directSize:], uint(h.DirectBits), uint(h.CoverBits)}
	w.tops[family], w.nodes = t, nodes

	v := wideValidator{nodes: nodes, actions: uint32(actions), seen: make([]uint8, len(nodes)/nodeAlign)}
	for slot := range uint64(1) << t.coverBits {
		if entryAt(t.cover, slot) >= v.actions {
			return fmt.Errorf("cover entry %d refers to no action", slot)
		}
	}
	levels := (family.Bits() - int(t.directBits) + stride - 1) / stride
	for slot := range uint64(1) << t.directBits {
		if _, err := v.height(entryAt(t.direct, slot), levels); err != nil {
			return fmt.Errorf("direct entry %d: %w", slot, err)
		}
	}
	return nil
}

type wideValidator struct {
	nodes   []byte
	actions uint32
	seen    []uint8 // for each node checked, its height<<2 | log2 of its entries' width
}

// height checks all that entry leads to, and returns its number of levels. The
// limit on levels also stops any loop.
func (v *wideValidator) height(entry uint32, limit int) (int, error) {
	if entry < pointerFlag {
		if entry >= v.actions {
			return 0, fmt.Errorf("action %d does not exist", entry)
		}
		return 0, nil
	}
	offset, logWidth := int(entry&offsetMask), entry&widthMask
	if entry&(nodeAlign-1) > 2 || offset > len(v.nodes)-runMapSize {
		return 0, fmt.Errorf("pointer %#x leads nowhere", entry)
	}
	seen := &v.seen[offset/nodeAlign]
	if height := int(*seen >> 2); limit == 0 || height > limit {
		return 0, fmt.Errorf("the node at byte %d is deeper than an address is long", offset)
	} else if height > 0 {
		if uint32(*seen&widthMask) != logWidth {
			return 0, fmt.Errorf("pointers disagree about the node at byte %d", offset)
		}
		return height, nil
	}
	runs := binary.LittleEndian.Uint64(v.nodes[offset:])
	if runs&1 == 0 || bits.OnesCount64(runs)<<logWidth > len(v.nodes)-runMapSize-offset {
		return 0, fmt.Errorf("the node at byte %d has a broken map", offset)
	}
	below := 0
	for ; runs != 0; runs &= runs - 1 {
		height, err := v.height(follow(v.nodes, entry, uint64(bits.TrailingZeros64(runs))), limit-1)
		if err != nil {
			return 0, err
		}
		below = max(below, height)
	}
	*seen = uint8(below+1)<<2 | uint8(logWidth)
	return below + 1, nil
}
