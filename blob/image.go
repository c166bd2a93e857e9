package blob

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"sync/atomic"

	"github.com/fibstore/fibstore/fib"
	"github.com/fibstore/fibstore/pdag"
)

// imageDirectBits is what a blob of an Internet table gets. An image has it
// from the start, so that no update ever has to rebuild it.
var imageDirectBits = [2]int{fib.IPv4: 18, fib.IPv6: 12}

// ImageOptions shape an Image. The zero value gives one that only Go reads.
type ImageOptions struct {
	// Plane, if set, gets a copy of the image and of every update.
	Plane Plane
	// DirectBits sizes each family's direct table: from 1 to 24, or 0 for the
	// default, which is 18 for IPv4 and 12 for IPv6. Multiples of 6 do best.
	DirectBits [2]int
	// DrainLater makes Update return at the switch, for a plane whose Drain is
	// slow. The rest is left to Image.Drain, or else to the next Update.
	DrainLater bool
}

// An Image is a live lookup structure in the wide layout. Update patches it
// while lookups go on, at a cost that follows the size of the change.
//
// New nodes go into unused memory. All else exists in two banks: Update patches
// the idle one, switches with one write, waits for the other's readers to
// leave, brings it level, and only then frees the old nodes.
type Image struct {
	compiler *compiler
	plane    Plane
	later    bool
	banks    [2]View
	backlogs [2]backlog
	live     atomic.Pointer[View]
	idle     int
	draining *pdag.DAG // the version before the live one, until its readers have left
}

// NewImage is ImageOptions.NewImage with no options.
func NewImage(d *pdag.DAG, version uint64) (*Image, error) {
	return ImageOptions{}.NewImage(d, version)
}

// NewImage compiles d, which it retains until the next Update or Close. The
// version is any number, which views report back. A plane gets it in bank 0
// first, and need not be cleared beforehand.
func (o ImageOptions) NewImage(d *pdag.DAG, version uint64) (*Image, error) {
	im := &Image{plane: o.Plane, later: o.DrainLater}
	if im.plane == nil {
		im.plane = noPlane{}
	}
	for family, bits := range o.DirectBits {
		if bits < 0 || bits > maxDirectBits {
			return nil, fmt.Errorf("%d direct bits for %v: it must be from 1 to %d", bits, fib.Family(family), maxDirectBits)
		}
		for bank := range im.banks {
			im.banks[bank].wide.tops[family] = newTop(uint(cmp.Or(bits, imageDirectBits[family])))
		}
	}
	im.live.Store(&im.banks[1])
	im.banks[1].groups = slices.Collect(d.Groups())
	im.compiler = newCompiler(surveyDAG(d))
	im.compiler.load(&im.banks[0].wide)
	if err := im.publish(version); err != nil {
		return nil, err
	}
	im.finish(d.Retain())
	return im, nil
}

// Read calls read with the live version, which stays whole until read returns.
// Read never waits and is safe for concurrent use, but Drain, and so Update, waits for it.
func (im *Image) Read(read func(*View)) {
	view := im.enter()
	defer view.readers.Add(-1)
	read(view)
}

func (im *Image) enter() *View {
	for {
		view := im.live.Load()
		if view.readers.Add(1); im.live.Load() == view {
			return view
		}
		view.readers.Add(-1)
	}
}

// Update makes d the live version. It must be of the same pool as the last one.
// Calls of Update, Drain and Close must not overlap. After an error the last
// version is still live, and Update may be called again. A plane's errors are wrapped.
func (im *Image) Update(d *pdag.DAG, version uint64) error {
	c := im.compiler
	if c == nil {
		return errors.New("the image is closed")
	}
	if d.Pool() != c.dag.Pool() {
		return errors.New("an image takes DAGs of one pool only")
	}
	if err := im.Drain(); err != nil {
		return fmt.Errorf("lookups on an earlier version have not ended: %w", err)
	}
	c.advance(&im.banks[im.idle].wide, d)
	if err := im.publish(version); err != nil {
		im.copyToIdle(c.slots)
		c.undo()
		im.banks[im.idle].bind(c)
		c.forget()
		return err
	}
	im.finish(c.oldDAG)
	return nil
}

// finish follows a switch. It takes over the reference to the version before.
func (im *Image) finish(before *pdag.DAG) {
	im.compiler.dag.Retain()
	im.draining = before
	if !im.later {
		_ = im.Drain() // the version is live; the next Update tries again, and reports
	}
}

// publish makes live what the compiler has put into the idle bank.
func (im *Image) publish(version uint64) error {
	c, next, old := im.compiler, &im.banks[im.idle], im.live.Load()
	next.version, next.groups = version, old.groups
	if c.touchGroups() {
		next.groups = slices.Collect(c.dag.Groups())
	}
	next.bind(c)
	if c.heap.err != nil {
		return c.heap.err
	}
	if err := im.write(c.heap.fresh); err != nil {
		return err
	}
	if err := im.plane.Switch(im.idle); err != nil {
		im.backlogs[im.idle].add(c.slots, c.touched)
		return err
	}
	im.live.Store(next)
	im.idle = 1 - im.idle
	return nil
}

// Drain finishes the last update, once nothing reads the version before it. Only
// DrainLater or a plane's error leaves it anything to do.
func (im *Image) Drain() error {
	if im.draining == nil {
		return nil
	}
	if err := im.plane.Drain(); err != nil {
		return err
	}
	c, old, live := im.compiler, &im.banks[im.idle], im.live.Load()
	old.drain()
	c.sweep()
	im.draining.Release()
	im.draining = nil
	im.copyToIdle(c.slots)
	old.version, old.groups = live.version, live.groups
	old.bind(c)
	_ = im.write(nil) // the bank's next patch makes up for a failure
	c.forget()
	return nil
}

func (im *Image) copyToIdle(changes []slotChange) {
	idle, live := &im.banks[im.idle].wide, &im.live.Load().wide
	for _, change := range changes {
		copy(idle.bytesOf(change.span), live.bytesOf(change.span))
	}
}

// write sends the plane all that its idle bank lacks.
func (im *Image) write(nodes []block) error {
	lacks := &im.backlogs[im.idle]
	if _, absent := im.plane.(noPlane); !absent {
		lacks.add(im.compiler.slots, im.compiler.touched)
		if err := im.plane.Write(lacks.patch(im.idle, &im.banks[im.idle], nodes)); err != nil {
			return err
		}
	}
	*lacks = backlog{}
	return nil
}

// bind gives a bank the compiler's nodes and actions.
func (v *View) bind(c *compiler) {
	v.wide.nodes = c.heap.memory[:c.heap.end]
	kept := min(len(v.actions), len(c.actions))
	v.actions = append(v.actions[:kept], c.actions[kept:]...)
	for _, id := range c.touched {
		if int(id) < kept {
			v.actions[id] = c.actions[id]
		}
	}
}

// Close releases the DAG. Read goes on answering from the last version, and a
// plane is left as it is.
func (im *Image) Close() {
	if im.compiler == nil {
		return
	}
	if im.draining != nil {
		im.draining.Release()
		im.draining = nil
	}
	im.compiler.dag.Release()
	im.compiler = nil
}
