package netlink

import (
	"context"
	"errors"
	"fmt"
	"net/netip"
	"sync"
	"time"

	"github.com/fibstore/fibstore/card"
	"github.com/fibstore/fibstore/fib"
	"github.com/fibstore/fibstore/pdag"
)

// repairPause is the least time between two looks for what others have changed.
const repairPause = 250 * time.Millisecond

type dataplane struct {
	options  Options
	stop     context.CancelFunc
	repairer sync.WaitGroup

	// work is held to change the kernel, and guards all down to answering.
	work   sync.Mutex
	kernel *kernel
	source source
	// held is the live version's routes. After a start with no cluster it is nil.
	held *routes
	// drifted means that the kernel's table must be read before it is trusted.
	drifted bool
	// taken are the prefixes at which another's route has our metric.
	taken map[netip.Prefix]bool
	// refused is the last route that the kernel did not take, until a version goes live.
	refused netip.Prefix

	// A change to live needs both locks. Version 0 is a table read from the kernel.
	answering sync.RWMutex
	live      card.Update
}

func open(o Options) (Dataplane, error) {
	kernel, err := openKernel(o)
	if err != nil {
		return nil, err
	}
	ctx, stop := context.WithCancel(context.Background())
	d := &dataplane{options: o, stop: stop, kernel: kernel, source: source{o.Client, pdag.NewPool()}, drifted: true}
	d.repairer.Go(func() { d.keepInStep(ctx) })
	return d, nil
}

func (*dataplane) Name() string { return "netlink" }

func (d *dataplane) Install(ctx context.Context, update card.Update) error {
	d.work.Lock()
	defer d.work.Unlock()
	next, err := d.source.fetch(ctx, update, d.held)
	if err != nil {
		err = fmt.Errorf("reading the routes from the cluster: %w", err)
	} else if err = d.moveTo(next); err != nil {
		next.Release()
	}
	switch {
	case err == nil:
		d.refused = netip.Prefix{}
		d.hold(next)
		d.answerFrom(update)
	case d.live.Version == 0:
		return d.adopt(update, err)
	}
	return err
}

func (d *dataplane) hold(next *routes) {
	if d.held != nil {
		d.held.Release()
	}
	d.held = next
}

func (d *dataplane) answerFrom(update card.Update) {
	d.answering.Lock()
	defer d.answering.Unlock()
	if update.DAG != nil {
		update.DAG.Retain()
	}
	if d.live.DAG != nil {
		d.live.DAG.Release()
	}
	d.live = update
}

// adopt follows the failure of a first Install. If the routes that an earlier run
// left forward as the update does, it is live after all. If not, lookups tell what they do.
func (d *dataplane) adopt(update card.Update, failure error) error {
	found, _, err := d.kernel.list()
	if err != nil || len(found) == 0 && update.DAG.Root(fib.IPv4)|update.DAG.Root(fib.IPv6) != 0 {
		return errors.Join(failure, err)
	}
	table, err := tableOf(found, update.DAG)
	if err != nil {
		return errors.Join(failure, err)
	}
	defer table.Release()
	same := matcher{}
	for change := range pdag.DiffForwarding(update.DAG, table.DAG()) {
		if !same.matches(change.Old, change.New) {
			d.answerFrom(card.Update{DAG: table.DAG()})
			return failure
		}
	}
	d.options.Log.Info("the kernel forwards as the version does, and is left alone", "version", update.Version, "reason", failure)
	d.answerFrom(update)
	return nil
}

func tableOf(found []route, like *pdag.DAG) (*pdag.Table, error) {
	empty, err := like.Pool().NewTable(like.Barrier())
	if err != nil {
		return nil, err
	}
	defer empty.Release()
	draft := empty.Draft()
	for i, r := range found {
		if i == 0 || found[i-1].prefix != r.prefix { // the lowest metric comes first
			_ = draft.Apply(fib.Edit{Prefix: r.prefix, Action: r.action}) // Commit reports it
		}
	}
	return draft.Commit()
}

// moveTo brings the kernel to next, or else leaves it as it was.
func (d *dataplane) moveTo(next *routes) error {
	var steps []step
	if d.noteDrift(); d.drifted || d.held == nil {
		found, taken, err := d.kernel.list()
		if err != nil {
			return err
		}
		d.taken, steps = taken, stepsFromKernel(found, d.options.Metric, d.held, next)
	} else {
		steps = stepsBetween(d.held, next, d.options.Metric)
	}
	if err := d.apply(steps); err != nil {
		d.drifted = true // in case a step could not be undone
		return err
	}
	d.drifted = false
	return nil
}

func (d *dataplane) noteDrift() {
	if d.kernel.disturbed() {
		d.drifted = true
	}
}

// keepInStep puts back the routes that a link took with it, or that someone changed.
func (d *dataplane) keepInStep(ctx context.Context) {
	var complaint string
	for pause := repairPause; ; {
		select {
		case <-ctx.Done():
			return
		case <-time.After(pause):
		}
		start := time.Now()
		if err := d.repair(ctx); err == nil {
			complaint = ""
		} else if err.Error() != complaint && ctx.Err() == nil {
			complaint = err.Error()
			d.options.Log.Warn("cannot check the kernel's routes", "error", err)
		}
		pause = repairPause + min(3*time.Since(start), 10*time.Second) // leaves most of the time to new versions
	}
}

func (d *dataplane) repair(ctx context.Context) error {
	d.work.Lock()
	defer d.work.Unlock()
	if d.live.Version == 0 {
		return nil
	}
	if d.held == nil {
		adopted, err := d.source.fetch(ctx, d.live, nil)
		if err != nil {
			return err
		}
		d.held, d.drifted = adopted, true
	}
	if d.noteDrift(); !d.drifted {
		return nil
	}
	return d.moveTo(d.held)
}

func (d *dataplane) Lookup(addrs []netip.Addr) (version uint64, actions []fib.Action, err error) {
	d.answering.RLock()
	defer d.answering.RUnlock()
	if d.live.DAG == nil {
		return 0, nil, card.ErrNoTable
	}
	actions = make([]fib.Action, len(addrs))
	for i, addr := range addrs {
		actions[i], _ = d.live.DAG.Lookup(addr)
	}
	return d.live.Version, actions, nil
}

func (d *dataplane) Close() error {
	d.stop()
	d.repairer.Wait()
	d.work.Lock()
	defer d.work.Unlock()
	d.hold(nil)
	d.answerFrom(card.Update{})
	return d.kernel.close()
}

func (*dataplane) sealed() {}
