package fpga

import (
	"cmp"
	"context"
	"fmt"
	"log/slog"
	"net/netip"
	"sync"

	"github.com/fibstore/fibstore/blob"
	"github.com/fibstore/fibstore/card"
	"github.com/fibstore/fibstore/fib"
)

// A Dataplane keeps a core in step with a card.
type Dataplane struct {
	log *slog.Logger

	mu     sync.Mutex
	bus    Bus
	image  *blob.Image // nil before the first version
	loader *loader
	live   card.Update // the image retains its DAG
	lost   bool        // the core no longer holds it
}

// NewDataplane takes over a bus, unless there is no core on it. The core goes on
// answering from whatever it holds until the first Install. Log may be nil.
func NewDataplane(bus Bus, log *slog.Logger) (*Dataplane, error) {
	if _, err := (&link{bus: bus}).identify(); err != nil {
		return nil, err
	}
	return &Dataplane{bus: bus, log: cmp.Or(log, slog.Default())}, nil
}

// Name implements card.Dataplane.
func (*Dataplane) Name() string { return "fpga" }

// Install implements card.Dataplane. It patches the live table. The first time,
// and whenever a patch fails, it loads the whole table beside the live one.
func (d *Dataplane) Install(ctx context.Context, update card.Update) error {
	d.mu.Lock()
	defer d.mu.Unlock()
	if d.image == nil {
		return d.load(ctx, update)
	}
	d.loader.ctx, d.loader.version = ctx, update.Version
	patchErr := d.image.Update(update.DAG, update.Version)
	if patchErr == nil {
		d.remember(update)
		return nil
	}
	if err := d.load(ctx, update); err != nil {
		return err
	}
	d.log.Info("loaded the whole table, because the core's could not be patched", "version", update.Version, "reason", patchErr)
	return nil
}

func (d *Dataplane) load(ctx context.Context, update card.Update) error {
	l, err := newLoader(ctx, d.bus, update.Version)
	if err != nil {
		return err
	}
	image, err := blob.ImageOptions{Plane: l, DirectBits: l.shape.directBits()}.NewImage(update.DAG, update.Version)
	if err != nil {
		return err
	}
	if d.image != nil {
		d.image.Close()
	}
	d.image, d.loader = image, l
	d.remember(update)
	return nil
}

func (d *Dataplane) remember(update card.Update) { d.live, d.lost = update, false }

// Restore loads the live version again if the FPGA has been reconfigured, and so
// has lost it. Otherwise it costs two reads, so it can be called every second.
func (d *Dataplane) Restore(ctx context.Context) error {
	d.mu.Lock()
	defer d.mu.Unlock()
	if d.image == nil {
		return nil
	}
	core := link{bus: d.bus}
	owner, commit := core.read(regOwner), core.read(regCommit)
	if core.err != nil {
		return core.err
	}
	if d.lost = d.lost || owner == 0 && commit != d.loader.commit; !d.lost {
		return nil
	}
	if err := d.load(ctx, d.live); err != nil {
		return err
	}
	d.log.Warn("the core had lost its table, and has it again", "version", d.live.Version)
	return nil
}

// Lookup implements card.Dataplane. It asks the core itself, and takes turns with Install.
func (d *Dataplane) Lookup(addrs []netip.Addr) (version uint64, actions []fib.Action, err error) {
	d.mu.Lock()
	defer d.mu.Unlock()
	if d.image == nil {
		return 0, nil, card.ErrNoTable
	}
	core, ids := link{bus: d.bus}, make([]blob.ActionID, len(addrs))
	for i, addr := range addrs {
		if ids[i], err = core.probe(addr); err != nil {
			return 0, nil, err
		}
	}
	if core.read(regCommit) != d.loader.commit {
		return 0, nil, cmp.Or(core.err, errDisowned)
	}
	actions = make([]fib.Action, len(addrs))
	d.image.Read(func(view *blob.View) {
		version = view.Version()
		for i, id := range ids {
			if int(id) >= view.ActionCount() {
				err = fmt.Errorf("the core's memory is %w: it answers %v with action %d of %d", fib.ErrDamaged, addrs[i], id, view.ActionCount())
				return
			}
			actions[i], _ = view.Action(id)
		}
	})
	return version, actions, err
}

// Close closes the bus. The core goes on answering.
func (d *Dataplane) Close() error {
	d.mu.Lock()
	defer d.mu.Unlock()
	if d.image != nil {
		d.image.Close()
		d.image = nil
	}
	return d.bus.Close()
}
