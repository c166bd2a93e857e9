package pdag

import (
	"crypto/sha256"
	"encoding"
	"encoding/binary"
	stdhash "hash"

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

func (p *Pool) hashNode(n, left, right *node) {
	switch {
	case n.height == 0:
		n.hash = p.labelAt(n.label).hash
	case n.label == 0:
		p.hasher.hashPair(&n.hash, &left.hash, &right.hash)
	default:
		input := [1 + 3*hashSize]byte{tagNode}
		*(*hash)(input[1:]) = left.hash
		*(*hash)(input[1+hashSize:]) = right.hash
		*(*hash)(input[1+2*hashSize:]) = p.labelAt(n.label).hash
		n.hash = hashOf(input[:])
	}
}

type resumableHash interface {
	stdhash.Hash
	encoding.BinaryAppender
}

// A blockHasher is hashOf for a node with no label. It keeps one block padded,
// and reads the sum from the marshalled state, which spares sha256.Sum256's
// buffering and padding: they cost as much as the hashing itself.
type blockHasher struct {
	sha   resumableHash
	block [sha256.BlockSize]byte
	state []byte
}

func newBlockHasher() (h blockHasher) {
	const size = 1 + 2*hashSize
	h.sha = sha256.New().(resumableHash)
	h.block[0], h.block[size] = tagNode, 0x80
	binary.BigEndian.PutUint16(h.block[sha256.BlockSize-2:], 8*size)
	return h
}

func (h *blockHasher) hashPair(sum, left, right *hash) {
	const magicSize = 4
	*(*hash)(h.block[1:]), *(*hash)(h.block[1+hashSize:]) = *left, *right
	h.sha.Reset()
	h.sha.Write(h.block[:])
	h.state, _ = h.sha.AppendBinary(h.state[:0]) // it cannot fail
	*sum = hash(h.state[magicSize:])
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
