package blob

import (
	"encoding/binary"
	"math/bits"
	"slices"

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

	actions             []fib.Action // by ActionID
	freeIDs, retiredIDs []ActionID

	// What the last patch did, for whoever has to mirror it.
	newIDs []ActionID
	spans  []span
}

func newCompiler(s *survey) *compiler {
	c := &compiler{dag: s.dag, oldDAG: s.dag, entries: map[source]compiled{}}
	for id, label := range s.labels {
		c.actions = append(c.actions, s.dag.Action(label))
		c.entries[source{label: label}] = compiled{entry: ActionID(id)}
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
	if !found && s.node == 0 {
		known.entry = c.bind(c.dag.Action(s.label))
	} else if !found {
		known.entry = c.compile(s)
	}
	known.refs += count
	c.entries[s] = known
	return known.entry
}

func (c *compiler) bind(action fib.Action) ActionID {
	id := ActionID(len(c.actions))
	if last := len(c.freeIDs) - 1; last >= 0 {
		id, c.freeIDs = c.freeIDs[last], c.freeIDs[:last]
		c.actions[id] = action
	} else {
		c.actions = append(c.actions, action)
	}
	c.newIDs = append(c.newIDs, id)
	return id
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
	if known.refs -= count; known.refs > 0 {
		c.entries[s] = known
		return
	}
	delete(c.entries, s)
	if s.node == 0 {
		c.retiredIDs = append(c.retiredIDs, known.entry)
		return
	}
	var r runs
	r.expand(c.oldDAG, s, 0, 1<<stride)
	c.heap.retire(int(known.entry&offsetMask), nodeSize(r.count, int(known.entry&widthMask)))
	for _, below := range r.sources[:r.count] {
		c.release(below, 1)
	}
}

// reclaim frees what release retired.
func (c *compiler) reclaim() {
	c.heap.reclaim()
	if len(c.retiredIDs) > 0 {
		c.freeIDs, c.retiredIDs = append(c.freeIDs, c.retiredIDs...), nil
		slices.SortFunc(c.freeIDs, func(a, b ActionID) int { return int(b) - int(a) }) // the narrowest goes first
	}
}
