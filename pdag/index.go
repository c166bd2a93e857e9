package pdag

// The paper's sub-trie index finds a node by its fields. It has two parts.
// Each node has room to name one of its parents, and most nodes are found that
// way, from a child that is in the cache already. Only a node whose children
// both name others goes into the hash table, which therefore stays small.

// A hashTable uses linear probing. A slot holds a node's key above its index,
// so that probing and growing read no node.
type hashTable struct {
	slots []uint64
	count int
}

func keyOf(left, right Node, label Label) uint32 {
	h := (uint64(left)<<32 | uint64(right)) ^ uint64(label)*0xd6e8feb86659fd93
	h *= 0x9e3779b97f4a7c15
	return uint32((h ^ h>>32) * 0x9e3779b97f4a7c15 >> 32)
}

func slotFor(n Node, held *node) uint64 {
	return uint64(keyOf(held.left, held.right, held.label))<<32 | uint64(n)
}

func (t *hashTable) home(slot uint64) int { return int(slot>>32) & (len(t.slots) - 1) }
func (t *hashTable) after(i int) int      { return (i + 1) & (len(t.slots) - 1) }

func (t *hashTable) add(slot uint64) {
	if t.count++; t.count > len(t.slots)/4*3 {
		old := t.slots
		t.slots = make([]uint64, 2*len(old))
		for _, kept := range old {
			if kept != 0 {
				t.place(kept)
			}
		}
	}
	t.place(slot)
}

func (t *hashTable) place(slot uint64) {
	i := t.home(slot)
	for t.slots[i] != 0 {
		i = t.after(i)
	}
	t.slots[i] = slot
}

// remove closes the gap with any later slot whose probe passes over it.
func (t *hashTable) remove(slot uint64) {
	gap, mask := t.home(slot), len(t.slots)-1
	for t.slots[gap] != slot {
		gap = t.after(gap)
	}
	for i := t.after(gap); t.slots[i] != 0; i = t.after(i) {
		if (i-t.home(t.slots[i]))&mask >= (i-gap)&mask {
			t.slots[gap], gap = t.slots[i], i
		}
	}
	t.slots[gap] = 0
	t.count--
}

// find returns the node with these fields, or zero.
func (p *Pool) find(left, right Node, label Label) Node {
	matches := func(n Node) bool {
		held := p.at(n)
		return held.left == left && held.right == right && held.label == label
	}
	key := keyOf(left, right, label)
	for i := p.table.home(uint64(key) << 32); p.table.slots[i] != 0; i = p.table.after(i) {
		if slot := p.table.slots[i]; uint32(slot>>32) == key && matches(Node(slot)) {
			return Node(slot)
		}
	}
	if n := p.at(left).link; matches(n) {
		return n
	}
	if n := p.at(right).link; matches(n) {
		return n
	}
	return 0
}

func (p *Pool) index(n Node, fresh, left, right *node) {
	switch {
	case fresh.left != 0 && left.link == 0 && (left.refs == 1 || right.refs != 1):
		left.link = n
	case fresh.right != 0 && right.link == 0:
		right.link = n
	default:
		p.table.add(slotFor(n, fresh))
	}
}

func (p *Pool) unindex(n Node, dead *node) {
	if left := p.at(dead.left); left.link == n {
		left.link = 0
	} else if right := p.at(dead.right); right.link == n {
		right.link = 0
	} else {
		p.table.remove(slotFor(n, dead))
	}
}
