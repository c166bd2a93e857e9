package blob

import "errors"

// maxNodeSize is that of a node with 64 four-byte entries.
const maxNodeSize = runMapSize + 4<<stride

// A heap hands out the memory of wide nodes. What is freed stays untouched
// until reclaim, because lookups on the old version may still be reading it.
type heap struct {
	memory  []byte // replaced, never resized in place, when it is full
	end     int    // all from here on has never been used
	free    [maxNodeSize/nodeAlign + 1][]uint32
	retired []block
	err     error
}

type block struct{ offset, size uint32 }

func roundUp(size int) int { return (size + nodeAlign - 1) / nodeAlign * nodeAlign }

func (h *heap) allocate(size int) (offset int) {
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

func (h *heap) retire(offset, size int) {
	h.retired = append(h.retired, block{uint32(offset), uint32(size)})
}

func (h *heap) reclaim() {
	for _, b := range h.retired {
		h.free[b.size/nodeAlign] = append(h.free[b.size/nodeAlign], b.offset)
	}
	h.retired = nil
}
