package xbwb

import (
	"encoding/binary"
	"errors"
	"fmt"

	"github.com/fibstore/fibstore/fib"
	"github.com/fibstore/fibstore/internal/bitpack"
	"github.com/fibstore/fibstore/pdag"
)

const (
	// A jump for every so many leaves adds 1 or 2 per cent to the size.
	leavesPerJump = 512
	maxJumpBits   = 16
	maxLevels     = 64
)

// header is followed by each level's count of forks, the symbols, S_I, the
// wavelet tree's bits and the jumps. docs/formats.md has the details.
type header struct {
	Leaves           uint32
	Levels, JumpBits uint8
	_                [2]byte
	LabelBits        uint64
}

// Encode returns the compressed transform of one family of d. Lookups in it give
// what symbolOf gives for the label that matches, which must be below alphabet.
func Encode(d *pdag.DAG, family fib.Family, alphabet int, symbolOf func(pdag.Label) uint32) ([]byte, error) {
	t, err := newTransform(d, family, symbolOf)
	if err != nil {
		return nil, err
	}
	tree := newHuffman(t.labels, alphabet)
	labelBits := tree.spell(t.labels)
	data, _ := binary.Append(nil, le, header{ // its size is fixed
		Leaves: uint32(len(t.labels)), Levels: uint8(len(tree.forks)), LabelBits: labelBits.length,
		JumpBits: uint8(min(bitpack.Width(len(t.labels)/leavesPerJump), maxJumpBits)),
	})
	for _, forks := range tree.forks {
		data = le.AppendUint32(data, forks)
	}
	var symbols, jumps bitpack.Writer
	for _, symbol := range tree.symbols {
		symbols.Put(uint64(symbol), bitpack.Width(alphabet-1))
	}
	data = appendVector(symbols.AppendTo(data), &t.shape, maxCodedShapeBytes)
	data = appendVector(data, labelBits, maxCodedLabelBytes)

	x, err := openStrings(data, family, alphabet)
	if err != nil {
		return nil, err
	}
	for slot := range uint64(1) << x.jumpBits {
		jumps.Put(x.trueJump(slot), x.jumpWidth)
	}
	return jumps.AppendTo(data), nil
}

// Open checks data, so that no lookup can leave it, loop or give a symbol outside
// the alphabet, and returns an Index that reads it in place. The caller must not
// change data afterwards.
func Open(data []byte, family fib.Family, alphabet int) (*Index, error) {
	x, err := openStrings(data, family, alphabet)
	if err != nil {
		return nil, err
	}
	if uint64(len(x.jumps)) != bitpack.Size(uint64(x.jumpWidth)<<x.jumpBits) {
		return nil, fmt.Errorf("%d jumps do not take %d bytes", 1<<x.jumpBits, len(x.jumps))
	}
	for slot := range uint64(1) << x.jumpBits {
		if x.jump(slot) != x.trueJump(slot) {
			return nil, fmt.Errorf("jump %d leads astray", slot)
		}
	}
	return x, nil
}

// openStrings checks all but the jumps.
func openStrings(data []byte, family fib.Family, alphabet int) (*Index, error) {
	var h header
	size, err := binary.Decode(data, le, &h)
	if err != nil {
		return nil, errCutShort
	}
	if h.Leaves == 0 || h.Leaves > maxLeaves || h.Levels > maxLevels || h.JumpBits > maxJumpBits {
		return nil, fmt.Errorf("impossible shape: %d leaves, %d levels of labels, %d jump bits", h.Leaves, h.Levels, h.JumpBits)
	}
	forks := make([]uint32, h.Levels)
	forksSize, err := binary.Decode(data[size:], le, forks)
	if err != nil {
		return nil, errCutShort
	}
	x := &Index{alphabet: uint64(alphabet), jumpBits: int(h.JumpBits), jumpWidth: bitpack.Width(alphabet + 2<<h.JumpBits)}
	if data, err = x.labels.openSymbols(data[size+forksSize:], forks, alphabet); err != nil {
		return nil, fmt.Errorf("symbols: %w", err)
	}
	nodes := 2*uint64(h.Leaves) - 1
	if data, err = x.shape.open(data, nodes); err == nil {
		err = checkShape(&x.shape, nodes, family.Bits())
	}
	if err != nil {
		return nil, fmt.Errorf("shape: %w", err)
	}
	if x.jumps, err = x.labels.bits.open(data, h.LabelBits); err == nil {
		err = x.labels.survey(forks, uint64(h.Leaves), h.LabelBits)
	}
	if err != nil {
		return nil, fmt.Errorf("labels: %w", err)
	}
	return x, nil
}

func (w *wavelet) openSymbols(data []byte, forks []uint32, alphabet int) (rest []byte, err error) {
	count := uint64(1)
	for _, n := range forks {
		count += uint64(n)
	}
	if count > uint64(alphabet) {
		return nil, fmt.Errorf("there are %d, of only %d", count, alphabet)
	}
	w.symbolBits = bitpack.Width(alphabet - 1)
	size := bitpack.Size(count * uint64(w.symbolBits))
	if size > uint64(len(data)) {
		return nil, errCutShort
	}
	w.symbols = data[:size]
	for leaf := range count {
		if symbol := w.symbol(leaf); int(symbol) >= alphabet {
			return nil, fmt.Errorf("%d does not exist", symbol)
		}
	}
	return data[size:], nil
}

// checkShape makes sure that the nodes are one proper trie of at most this depth.
func checkShape(shape *vector, nodes uint64, depth int) error {
	end := uint64(1) // of a level; all before it are the root, or children of the levels above
	for range depth + 1 {
		next := 1 + 2*(end-shape.onesBefore(end))
		switch {
		case next == end && end == nodes:
			return nil
		case next == end || next > nodes:
			return fmt.Errorf("it is no trie of %d nodes", nodes)
		}
		end = next
	}
	return errors.New("it is deeper than an address is long")
}
