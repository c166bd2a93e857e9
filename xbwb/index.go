package xbwb

import "github.com/fibstore/fibstore/internal/bitpack"

// An Index answers lookups from the bytes that Encode wrote. It is safe for
// concurrent use.
type Index struct {
	shape  vector
	labels wavelet
	// jumps says where the first jumpBits of an address lead: to a symbol or,
	// from alphabet up, to a node.
	jumps               []byte
	jumpBits, jumpWidth int
	alphabet            uint64
}

// Lookup returns the symbol for an address, whose first bit is the top one of
// hi. It neither allocates nor locks.
func (x *Index) Lookup(hi, lo uint64) uint32 {
	at := x.jump(hi >> (64 - x.jumpBits))
	if at >= x.alphabet {
		at = x.walk(at-x.alphabet, hi<<x.jumpBits|lo>>(64-x.jumpBits), lo<<x.jumpBits, 128)
	}
	return uint32(at)
}

func (x *Index) jump(slot uint64) uint64 {
	return bitpack.Get(x.jumps, slot*uint64(x.jumpWidth), x.jumpWidth)
}

// walk is the paper's lookup, from any node and for at most so many steps. It
// returns what a jump holds. Unlike the paper's loop, it looks at the node that
// the last step reaches: that is where a host route's leaf is.
func (x *Index) walk(node, hi, lo uint64, steps int) uint64 {
	for ; ; steps-- {
		isLeaf, leaves := x.shape.rank(node)
		if isLeaf == 1 {
			return uint64(x.labels.access(leaves))
		}
		if steps == 0 {
			return x.alphabet + node
		}
		node = 2*(node-leaves) + 1 + hi>>63
		hi, lo = hi<<1|lo>>63, lo<<1
	}
}

// trueJump works out what a slot of the jump table must hold.
func (x *Index) trueJump(slot uint64) uint64 {
	return x.walk(0, slot<<(64-x.jumpBits), 0, x.jumpBits)
}
