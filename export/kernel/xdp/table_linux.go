package xdp

import (
	"errors"
	"sync"
	"sync/atomic"

	"github.com/cilium/ebpf"

	"github.com/fibstore/fibstore/blob"
	"github.com/fibstore/fibstore/fib"
	"github.com/fibstore/fibstore/pdag"
)

// A table is the live version, bound to the host's devices. It is safe for concurrent use.
type table struct {
	slot     *ebpf.Map
	maxBytes int64
	// bound hears of each action as it is bound, before it is live.
	bound func(fib.Action, binding)
	image atomic.Pointer[blob.Image]

	mu       sync.Mutex
	topology *topology
	plane    *plane
	dag      *pdag.DAG
	version  uint64
	closed   bool
}

func (t *table) install(dag *pdag.DAG, version uint64) error {
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.closed {
		return errors.New("the data plane is closed")
	}
	if err := t.update(dag, version); err != nil {
		return err
	}
	old := t.dag
	if t.dag, t.version = dag.Retain(), version; old != nil {
		old.Release()
	}
	return nil
}

// update builds a new image where a patch finds no room, since that has no gaps and no old nodes.
func (t *table) update(dag *pdag.DAG, version uint64) error {
	go t.drain() // once the caller has let go of the lock
	old := t.image.Load()
	if old != nil && dag.Pool() == t.dag.Pool() {
		if err := old.Update(dag, version); !errors.Is(err, errNoRoom) {
			return err
		}
	}
	p := &plane{slot: t.slot, maxBytes: t.maxBytes, bind: t.bind}
	image, err := blob.ImageOptions{Plane: p, DirectBits: [2]int{direct4Bits, direct6Bits}, DrainLater: true}.NewImage(dag, version)
	if err != nil {
		p.release()
		return err
	}
	if t.image.Store(image); old != nil {
		old.Close()
		t.plane.release()
	}
	t.plane = p
	return nil
}

// drain follows an update, whose caller need not wait out the grace period.
func (t *table) drain() {
	t.mu.Lock()
	defer t.mu.Unlock()
	if image := t.image.Load(); image != nil {
		_ = image.Drain() // the next update tries again, and reports
	}
}

func (t *table) bind(action fib.Action) (binding, error) {
	b, err := t.topology.bind(action)
	if err == nil {
		t.bound(action, b)
	}
	return b, err
}

// rebind moves the live version to another topology, in one switch like any other.
func (t *table) rebind(to *topology) error {
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.topology = to; t.dag == nil {
		return nil
	}
	t.plane.unbind()
	return t.update(t.dag, t.version)
}

func (t *table) Close() error {
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.closed = true; t.dag != nil {
		t.image.Load().Close()
		t.plane.release()
		t.dag.Release()
		t.dag = nil
	}
	return nil
}
