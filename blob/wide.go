package blob

import (
	"encoding/binary"
	"math/bits"
)

// The wide layout takes an address's first bits in one direct table, and then
// 6 bits in each node. A node is a 64-bit map, with a bit set where a run of
// equal slots starts, followed by one entry for each run.
//
// An entry is an ActionID or, with the top bit set, a pointer: the node's byte
// offset, whose two lowest bits hold log2 of the width of that node's entries.
// Most nodes hold only small ActionIDs, and so spend one byte on each.
const (
	stride      = 6
	nodeAlign   = 8
	runMapSize  = 8
	entrySize   = 4 // in a direct or cover table
	pointerFlag = 1 << 31
	widthMask   = 3
	offsetMask  = pointerFlag - nodeAlign
)

// A top is the part of one family's wide structure that is indexed directly.
// Both tables hold little-endian 32-bit entries.
type top struct {
	direct []byte
	// cover holds the routes of up to coverBits bits. They are pushed nowhere
	// else: a walk that ends on "no route" falls back to them.
	cover                 []byte
	directBits, coverBits uint
}

type wide struct {
	tops  [2]top
	nodes []byte
}

func entryAt(table []byte, index uint64) uint32 { return binary.LittleEndian.Uint32(table[4*index:]) }

// follow returns the entry for one of the 64 slots of the node that pointer names.
func follow(nodes []byte, pointer uint32, slot uint64) uint32 {
	offset, logWidth := uint(pointer&offsetMask), pointer&widthMask
	run := uint(bits.OnesCount64(binary.LittleEndian.Uint64(nodes[offset:]) << (^slot & 63)))
	// Load the four bytes that end where the entry does, and drop what precedes it.
	return binary.LittleEndian.Uint32(nodes[offset+runMapSize-4+run<<logWidth:]) >> (-(8 << logWidth) & uint32(31))
}
