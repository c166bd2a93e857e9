package blob

import (
	"encoding/binary"
	"errors"
	"math/bits"
)

// maxNodeSize is that of a node with 64 four-byte entries.
const maxNodeSize = runMapSize + 4<<stride

// A heap hands out the memory of wide nodes.
type heap struct {
	memory []byte // replaced, never resized in place, when it is full
	end    int    // all from here on has never been used
	free   [maxNodeSize/nodeAlign + 1][]uint32
	fresh  []block // handed out in this step, neighbours merged
	mark   int     // the end before this step
	err    error
}

type block struct{ offset, size uint32 }

func roundUp(size int) int { return (size + nodeAlign - 1) / nodeAlign * nodeAlign }

func (h *heap) allocate(size int) (offset int) {
	offset = h.find(size)
	if last := len(h.fresh) - 1; last >= 0 && int(h.fresh[last].offset+h.fresh[last].size) == offset {
		h.fresh[last].size += uint32(size)
	} else {
		h.fresh = append(h.fresh, block{uint32(offset), uint32(size)})
	}
	return offset
}

func (h *heap) find(size int) (offset int) {
	if offset, found := h.reuse(size); found {
		return offset
	}
	if h.end > offsetMask-size {
		h.err = errors.New("the table needs more than 2 GiB of wide nodes")
		return 0
	}
	if h.end+size > len(h.memory) {
		grown := make([]byte, min(len(h.memory)+len(h.memory)/2+4096, offsetMask))
		copy(grown, h.memory)
		h.memory = grown
	}
	h.end += size
	return h.end - size
}

// reuse takes a free block of just this size, or else splits one that leaves
// room for another node.
func (h *heap) reuse(size int) (offset int, found bool) {
	want := size / nodeAlign
	for class := want; class < len(h.free); class++ {
		last := len(h.free[class]) - 1
		if last < 0 || class == want+1 {
			continue
		}
		offset := h.free[class][last]
		h.free[class] = h.free[class][:last]
		if class > want {
			h.free[class-want] = append(h.free[class-want], offset+uint32(size))
		}
		return int(offset), true
	}
	return 0, false
}

// release frees the node that pointer names, unless undo has cut it off.
func (h *heap) release(pointer uint32) {
	if offset := pointer & offsetMask; int(offset) < h.end {
		runs := bits.OnesCount64(binary.LittleEndian.Uint64(h.memory[offset:]))
		class := nodeSize(runs, int(pointer&widthMask)) / nodeAlign
		h.free[class] = append(h.free[class], offset)
	}
}
