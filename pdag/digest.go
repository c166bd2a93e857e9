package pdag

import (
	"crypto/sha256"

	"github.com/fibstore/fibstore/fib"
	"github.com/fibstore/fibstore/internal/codec"
)

// A hash is SHA-256 cut to 216 bits: a tag and two of them then fit one SHA-256
// block, which halves the cost of a node. The empty trie's is all zeros.
type hash [hashSize]byte

const hashSize = 27

// The first byte of all that is hashed, so that no two kinds can be confused.
const (
	tagAction byte = iota
	tagNode
	tagGroups
	tagTable
	tagForwarding
)

func hashOf(data []byte) hash {
	sum := sha256.Sum256(data)
	return hash(sum[:hashSize])
}

func hashAction(action fib.Action) hash {
	return hashOf(append([]byte{tagAction}, action.Bytes()...))
}

func (p *Pool) hashNode(n *node) {
	if n.left == 0 && n.right == 0 {
		n.hash = p.labelAt(n.label).hash
		return
	}
	var input [1 + 3*hashSize]byte
	input[0] = tagNode
	*(*hash)(input[1:]) = p.at(n.left).hash
	*(*hash)(input[1+hashSize:]) = p.at(n.right).hash
	size := 1 + 2*hashSize
	if n.label != 0 {
		*(*hash)(input[size:]) = p.labelAt(n.label).hash
		size += hashSize
	}
	n.hash = hashOf(input[:size])
}

func hashGroups(groups []fib.Group) hash {
	w := codec.Writer{Buf: []byte{tagGroups}}
	for _, group := range groups {
		w.String(group.Name)
		w.Bytes(group.Action.Bytes())
	}
	return hashOf(w.Buf)
}

// digest covers two tries and the groups, after a header that says what they are.
func (v *view) digest(roots [2]Node, groups *groupSet, header ...byte) fib.Digest {
	input := append(make([]byte, 0, 2+3*hashSize), header...)
	input = append(input, v.at(roots[fib.IPv4]).hash[:]...)
	input = append(input, v.at(roots[fib.IPv6]).hash[:]...)
	return sha256.Sum256(append(input, groups.hash[:]...))
}
