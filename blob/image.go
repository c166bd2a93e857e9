package blob

import (
	"errors"
	"net/netip"
	"runtime"
	"slices"
	"sync/atomic"
	"time"

	"github.com/fibstore/fibstore/fib"
	"github.com/fibstore/fibstore/pdag"
)

// imageDirectBits is what a blob of an Internet table gets. An image has it
// from the start, so that no update ever has to rebuild it.
var imageDirectBits = [2]uint{fib.IPv4: 18, fib.IPv6: 12}

// An Image is a live lookup structure in the wide layout. Update patches it
// while lookups go on, at a cost that follows the size of the change.
//
// New nodes go into unused memory. All else exists in two banks: Update patches
// the idle one, switches with one write, waits for the other's readers to
// leave, brings it level, and only then frees the old nodes.
type Image struct {
	compiler *compiler
	banks    [2]View
	live     atomic.Pointer[View]
}

// A View is one whole version of an Image.
type View struct {
	bindings
	wide    wide
	version uint64
	readers atomic.Int64
}

// Version returns the number that was given with this version's DAG.
func (v *View) Version() uint64 { return v.version }

// Lookup returns the action of the longest prefix that matches addr.
func (v *View) Lookup(addr netip.Addr) (fib.Action, bool) { return v.Action(v.wide.lookup(addr)) }

// NewImage compiles d, which it retains until the next Update or Close.
// The version is any number, which views report back.
func NewImage(d *pdag.DAG, version uint64) (*Image, error) {
	im := &Image{compiler: newCompiler(surveyDAG(d))}
	c := im.compiler
	for i := range im.banks {
		im.banks[i].actions = slices.Clone(c.actions)
		im.banks[i].groups = slices.Collect(d.Groups())
		for family, bits := range imageDirectBits {
			im.banks[i].wide.tops[family] = newTop(bits)
		}
	}
	im.live.Store(&im.banks[1])
	if err := im.patch([2]pdag.Node{}, version); err != nil {
		return nil, err
	}
	// An action that longer prefixes hide everywhere was numbered but never used.
	// Nothing would notice its label being given to another action.
	for s, known := range c.entries {
		if known.refs == 0 && s.label != 0 {
			c.release(s, 0)
		}
	}
	d.Retain()
	return im, nil
}

// Read calls read with the live version, which stays whole until read returns.
// Read never waits and is safe for concurrent use, but Update waits for it.
func (im *Image) Read(read func(*View)) {
	for {
		view := im.live.Load()
		view.readers.Add(1)
		if im.live.Load() == view {
			defer view.readers.Add(-1)
			read(view)
			return
		}
		view.readers.Add(-1)
	}
}

// Update makes d the live version. It must be of the same pool as the last one.
// Only one goroutine may call Update and Close. After a failure the image goes
// on answering from its last version, but takes no more updates.
func (im *Image) Update(d *pdag.DAG, version uint64) error {
	c := im.compiler
	if c == nil {
		return errors.New("the image is closed")
	}
	if c.heap.err != nil {
		return c.heap.err
	}
	old := c.dag
	if d.Pool() != old.Pool() {
		return errors.New("an image takes DAGs of one pool only")
	}
	c.oldDAG, c.dag = old, d.Retain()
	defer old.Release()
	return im.patch([2]pdag.Node{old.Root(fib.IPv4), old.Root(fib.IPv6)}, version)
}

func (im *Image) patch(oldRoots [2]pdag.Node, version uint64) error {
	c := im.compiler
	old, next := &im.banks[0], &im.banks[1]
	if im.live.Load() != old {
		old, next = next, old
	}
	for family, oldRoot := range oldRoots {
		c.patchTop(&next.wide.tops[family], fib.Family(family), oldRoot, c.dag.Root(fib.Family(family)))
	}
	if c.heap.err != nil {
		return c.heap.err
	}
	next.groups = old.groups
	for range pdag.DiffGroups(c.oldDAG, c.dag) {
		next.groups = slices.Collect(c.dag.Groups())
		break
	}
	next.bindFrom(c)
	next.version = version
	im.live.Store(next)

	old.drain()
	old.bindFrom(c)
	for _, slots := range c.spans {
		copy(old.wide.tops[slots.family].bytesOf(slots), next.wide.tops[slots.family].bytesOf(slots))
		c.release(slots.old, slots.count)
	}
	c.reclaim()
	c.spans, c.newIDs = nil, nil
	return nil
}

func (v *View) bindFrom(c *compiler) {
	v.wide.nodes = c.heap.memory
	v.actions = append(v.actions, c.actions[len(v.actions):]...)
	for _, id := range c.newIDs {
		v.actions[id] = c.actions[id]
	}
}

func (v *View) drain() {
	for spins := 0; v.readers.Load() > 0; spins++ {
		if spins < 100 {
			runtime.Gosched()
		} else {
			time.Sleep(50 * time.Microsecond)
		}
	}
}

// Close releases the DAG. Read goes on answering from the last version.
func (im *Image) Close() {
	if im.compiler != nil {
		im.compiler.dag.Release()
		im.compiler = nil
	}
}
