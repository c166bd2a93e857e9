package xbwb

import "math/bits"

// RRR stores a block as its class, the number of its ones, and its offset: its
// place among all blocks of that class, those that start with 0 first.
const (
	blockBits = 64
	classBits = 7
	classMask = 1<<classBits - 1
)

// choose[k][n] is the number of ways to put k ones in n bits, and offsetBits[k]
// the width of an offset of class k.
var choose, offsetBits = func() (choose [blockBits + 1][blockBits + 1]uint64, widths [classMask + 1]uint8) {
	for n := range blockBits + 1 {
		choose[0][n] = 1
		for k := 1; k <= n; k++ {
			choose[k][n] = choose[k][n-1] + choose[k-1][n-1]
		}
	}
	for k := range choose {
		widths[k] = uint8(bits.Len64(choose[k][blockBits] - 1))
	}
	return choose, widths
}()

func offsetOf(block uint64) (offset uint64) {
	for k := bits.OnesCount64(block); k > 0; k, block = k-1, block&(block-1) {
		offset += choose[k][blockBits-1-bits.TrailingZeros64(block)]
	}
	return offset
}

// rankInBlock returns a block's i-th bit, and the number of ones before it.
func rankInBlock(class, offset, i uint64) (bit, ones uint64) {
	// The cost is in the ones, so a dense block is read as its complement.
	if class > blockBits/2 {
		bit, ones = rankInSparseBlock(blockBits-class, choose[class][blockBits]-1-offset, i)
		return 1 - bit, i - ones
	}
	return rankInSparseBlock(class, offset, i)
}

func rankInSparseBlock(class, offset, i uint64) (bit, ones uint64) {
	// A position is named by the number of bits after it.
	k, at, goal := class, uint64(blockBits-1), blockBits-1-i
	for ; k > 0 && offset >= choose[k][goal]; k-- {
		row := &choose[k]
		for offset < row[at%blockBits] {
			at--
		}
		if at == goal {
			return 1, class - k
		}
		offset -= row[at%blockBits]
		at--
	}
	return 0, class - k
}
