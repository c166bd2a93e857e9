package card

import (
	"context"
	"errors"
	"net/netip"
	"sync/atomic"

	"github.com/fibstore/fibstore/blob"
	"github.com/fibstore/fibstore/fib"
	"github.com/fibstore/fibstore/pdag"
)

// ErrNoTable is the error of a lookup before the first version is live.
var ErrNoTable = errors.New("the card has no table yet")

// An Update is a version for a data plane to take.
type Update struct {
	Table   string
	Version uint64
	// DAG is good during the call. Retain it to keep it longer. All of one
	// agent's are of one pool, so two can be compared node by node.
	DAG *pdag.DAG
}

// A Dataplane is what forwards. An agent calls Install from one goroutine.
type Dataplane interface {
	// Name is what `fibstore cards` shows.
	Name() string
	// Install makes a version live. After an error the one before stays live,
	// and Install may be called again.
	Install(ctx context.Context, update Update) error
	// Lookup answers from one whole version, with a zero action for no route.
	// It is safe for concurrent use, also during Install.
	Lookup(addrs []netip.Addr) (version uint64, actions []fib.Action, err error)
}

// Memory is the data plane of a Go program: a live image in the wide layout.
// Its zero value is ready to use.
type Memory struct{ image atomic.Pointer[blob.Image] }

// Name implements Dataplane.
func (*Memory) Name() string { return "memory" }

// Install implements Dataplane. It patches the image, and builds one only the
// first time, or if the old one cannot take the change.
func (m *Memory) Install(_ context.Context, update Update) error {
	old := m.image.Load()
	if old != nil && old.Update(update.DAG, update.Version) == nil {
		return nil
	}
	image, err := blob.NewImage(update.DAG, update.Version)
	if err != nil {
		return err
	}
	if m.image.Store(image); old != nil {
		old.Close()
	}
	return nil
}

// Read calls read with the live version, which stays whole until read returns.
// It neither waits nor allocates.
func (m *Memory) Read(read func(*blob.View)) error {
	image := m.image.Load()
	if image == nil {
		return ErrNoTable
	}
	image.Read(read)
	return nil
}

// Lookup implements Dataplane.
func (m *Memory) Lookup(addrs []netip.Addr) (version uint64, actions []fib.Action, err error) {
	actions = make([]fib.Action, len(addrs))
	err = m.Read(func(view *blob.View) {
		version = view.Version()
		for i, addr := range addrs {
			actions[i], _ = view.Lookup(addr)
		}
	})
	return version, actions, err
}
