package blob

import (
	"encoding/binary"
	"math/bits"

	"github.com/fibstore/fibstore/fib"
	"github.com/fibstore/fibstore/pdag"
)

// A source is what an entry is compiled from: a DAG node, and the last label on
// the way to it, its own included. With no node, it is a leaf with that label.
type source struct {
	node  pdag.Node
	label pdag.Label
}

type compiled struct{ entry, refs uint32 }

// A compiler turns DAG nodes into wide nodes, each once however often it is
// used, and counts the uses so that it can free them again.
type compiler struct {
	dag, oldDAG *pdag.DAG
	heap        heap
	entries     map[source]compiled

	actions []fib.Action // by ActionID; zero where not in use
	freeIDs []ActionID   // descending, so that the narrowest goes first

	// What the last step did, for whoever has to mirror or undo it.
	slots   []slotChange
	touched []ActionID
	unused  []source // still in place, until sweep
}

func newCompiler(s *survey) *compiler {
	c := &compiler{dag: s.dag, oldDAG: s.dag, actions: make([]fib.Action, len(s.labels))}
	// Internet tables have a wide node of about 20 bytes for every five binary ones.
	// Starting near that spares the garbage of growing.
	nodes := (s.interior[fib.IPv4] + s.interior[fib.IPv6]) / 5
	c.entries, c.heap.memory = make(map[source]compiled, nodes), make([]byte, min(nodes*3*nodeAlign, offsetMask))
	for id, label := range s.labels[1:] {
		c.entries[source{label: label}] = compiled{entry: ActionID(id + 1)}
		// Longer prefixes may hide an action everywhere. Its number is then free.
		c.unused = append(c.unused, source{label: label})
	}
	return c
}

// split returns the sources of the two halves of s. A leaf is both of its own.
func split(d *pdag.DAG, s source) (source, source) {
	left, right, _ := d.Node(s.node)
	return sourceOf(d, left, s.label), sourceOf(d, right, s.label)
}

func sourceOf(d *pdag.DAG, n pdag.Node, inherited pdag.Label) source {
	left, right, label := d.Node(n)
	if label != 0 {
		inherited = label
	}
	if left == 0 && right == 0 {
		n = 0
	}
	return source{n, inherited}
}

// runs are the slots of one wide node, with equal neighbours merged.
type runs struct {
	starts  uint64
	count   int
	sources [1 << stride]source
}

func (r *runs) expand(d *pdag.DAG, s source, slot, size int) {
	if s.node != 0 && size > 1 {
		left, right := split(d, s)
		r.expand(d, left, slot, size/2)
		r.expand(d, right, slot+size/2, size/2)
	} else if r.count == 0 || r.sources[r.count-1] != s {
		r.starts |= 1 << slot
		r.sources[r.count] = s
		r.count++
	}
}

// acquire returns the entry for s, and counts that many more uses of it.
func (c *compiler) acquire(s source, count uint32) uint32 {
	if s == (source{}) {
		return 0
	}
	known, found := c.entries[s]
	switch {
	case known.refs > 0:
	case s.node == 0:
		if !found {
			known.entry = c.newID()
		}
		c.bind(known.entry, c.dag.Action(s.label))
	case !found:
		known.entry = c.compile(s)
	default:
		c.revive(s)
	}
	known.refs += count
	c.entries[s] = known
	return known.entry
}

func (c *compiler) newID() (id ActionID) {
	if last := len(c.freeIDs) - 1; last >= 0 {
		id, c.freeIDs = c.freeIDs[last], c.freeIDs[:last]
		return id
	}
	c.actions = append(c.actions, fib.Action{})
	return ActionID(len(c.actions) - 1)
}

func (c *compiler) bind(id ActionID, action fib.Action) {
	c.actions[id], c.touched = action, append(c.touched, id)
}

// revive takes back into use a node that was released but not swept.
func (c *compiler) revive(s source) {
	var r runs
	r.expand(c.dag, s, 0, 1<<stride)
	for _, below := range r.sources[:r.count] {
		c.acquire(below, 1)
	}
}

func (c *compiler) compile(s source) (pointer uint32) {
	var r runs
	r.expand(c.dag, s, 0, 1<<stride)
	var entries [1 << stride]uint32
	var all uint32
	for i, below := range r.sources[:r.count] {
		entries[i] = c.acquire(below, 1)
		all |= entries[i]
	}
	logWidth := min(max(bits.Len32(all)-1, 0)/8, 2)
	size := nodeSize(r.count, logWidth)
	offset := c.heap.allocate(size)
	if c.heap.err != nil {
		return 0
	}
	node := binary.LittleEndian.AppendUint64(c.heap.memory[offset:offset], r.starts)
	for _, entry := range entries[:r.count] {
		var b [4]byte
		binary.LittleEndian.PutUint32(b[:], entry)
		node = append(node, b[:1<<logWidth]...)
	}
	clear(node[len(node):size])
	return pointerFlag | uint32(offset) | uint32(logWidth)
}

func nodeSize(runs, logWidth int) int { return roundUp(runMapSize + runs<<logWidth) }

// release undoes acquire for a source in the old DAG.
func (c *compiler) release(s source, count uint32) {
	if s == (source{}) {
		return
	}
	known := c.entries[s]
	known.refs -= count
	if c.entries[s] = known; known.refs > 0 {
		return
	}
	c.unused = append(c.unused, s)
	if s.node == 0 {
		c.bind(known.entry, fib.Action{})
		return
	}
	var r runs
	r.expand(c.oldDAG, s, 0, 1<<stride)
	for _, below := range r.sources[:r.count] {
		c.release(below, 1)
	}
}
