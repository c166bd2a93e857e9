//go:build linux

package chaos

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"sync"
	"sync/atomic"
	"time"

	"github.com/fibstore/fibstore/chaos/internal/model"
	"github.com/fibstore/fibstore/client"
	"github.com/fibstore/fibstore/fib"
)

// An era is what clients and the log showed in one epoch.
type era struct {
	*run
	stopClients, stopScribes context.CancelFunc
	clients, scribes         sync.WaitGroup
	hurry                    atomic.Bool
	commits                  atomic.Int64

	mu      sync.Mutex
	history []model.Op
	ledgers map[string]*model.Ledger
	// broken is why a ledger could not be kept, and whole is set once all are complete.
	broken error
	whole  bool
}

// beginEra takes what 'restore --json' printed, or nil for a new cluster.
func (r *run) beginEra(restored []byte) error {
	e := &era{run: r, ledgers: map[string]*model.Ledger{}}
	if err := e.inherit(restored); err != nil {
		return err
	}
	var scribing, working context.Context
	scribing, e.stopScribes = context.WithCancel(r.ctx)
	working, e.stopClients = context.WithCancel(r.ctx)
	r.eras = append(r.eras, e)
	if err := r.cluster.awaitWhole(); err != nil {
		return err
	}
	for _, table := range tables {
		if restored == nil { // routes may name the groups from then on
			if _, err := r.cluster.operator.Table(table).Import(r.ctx, model.Content{1, 2}.Edits(), client.Write{}); err != nil {
				return err
			}
		}
		e.scribes.Go(func() { e.scribe(scribing, table) })
	}
	states, err := e.settle()
	for _, state := range states {
		ledger := e.ledgers[state.Name]
		ledger.Start = model.Start{Head: state.Version, Pinned: state.Pinned, Oldest: state.Oldest, Events: len(ledger.Events)}
	}
	for id := 0; id < clientCount && err == nil; id++ {
		var w *worker
		if w, err = newWorker(e, id); err == nil {
			e.clients.Go(func() { w.work(working) })
		}
	}
	return err
}

func (e *era) inherit(restored []byte) error {
	for _, table := range tables {
		e.ledgers[table] = &model.Ledger{Entries: make([]model.Entry, 1)}
	}
	var backup struct{ Tables []client.Chain }
	if restored == nil {
		return nil
	} else if err := json.Unmarshal(restored, &backup); err != nil {
		return err
	}
	for _, chain := range backup.Tables {
		old := e.era().ledgers[chain.Table]
		if chain.Version > old.Head() || old.Entries[chain.Version].Hash != chain.Hash {
			return violation{replicasChecker, fmt.Errorf("the backup's version %d of %s is not one of the log", chain.Version, chain.Table)}
		}
		e.ledgers[chain.Table] = &model.Ledger{Entries: slices.Clone(old.Entries[:chain.Version+1]), Born: chain.Version}
	}
	return nil
}

func (e *era) recorded(table string) uint64 {
	e.mu.Lock()
	defer e.mu.Unlock()
	return e.ledgers[table].Head()
}

// scribe copies the log as it grows, since the clients prune it behind.
func (e *era) scribe(ctx context.Context, table string) {
	for ctx.Err() == nil {
		var changes []fib.Change
		for entry, err := range e.cluster.operator.Table(table).Watch(ctx, strconv.FormatUint(e.recorded(table), 10)) {
			// A ledger that cannot go on fails the run when the era ends.
			if errors.Is(err, client.ErrUnavailable) || errors.Is(err, client.ErrNotFound) || errors.Is(err, fib.ErrDamaged) || ctx.Err() != nil {
				break
			}
			if changes = append(changes, entry.Change); err == nil && len(changes) < entry.Total() {
				continue
			}
			e.mu.Lock()
			if err == nil {
				err, changes = e.ledgers[table].Append(entry.Version, changes), nil
			}
			if err != nil {
				e.broken = violation{commitsChecker, fmt.Errorf("following the log of %s: %w", table, err)}
			}
			e.mu.Unlock()
			if err != nil {
				return
			}
		}
		e.sleep(20 * time.Millisecond)
	}
}

// settle returns the tables once nothing changes them, and the ledgers are complete.
func (e *era) settle() (states []client.TableStatus, err error) {
	operator := e.cluster.operator
	err = e.cluster.converge("the log to end", func(ctx context.Context) error {
		if states, err = operator.Tables(ctx, client.Read{}); err != nil {
			return err
		}
		for _, state := range states {
			var events []fib.Event
			for event, err := range operator.Table(state.Name).Events(ctx, client.Filter{}) {
				if events = append(events, event); err != nil {
					return err
				}
			}
			slices.Reverse(events)
			if err := e.complete(state, events); err != nil {
				return err
			}
		}
		return nil
	})
	return states, err
}

func (e *era) complete(state client.TableStatus, events []fib.Event) error {
	e.mu.Lock()
	defer e.mu.Unlock()
	ledger := e.ledgers[state.Name]
	if ledger.Events = events; e.broken == nil && (state.Unconfirmed != 0 || ledger.Head() != state.Version) {
		return fmt.Errorf("table %s is %+v, and its ledger at version %d", state.Name, state, ledger.Head())
	}
	return e.broken
}

// awaitCommits is the proof that the cluster works.
func (e *era) awaitCommits(count int64) error {
	want := e.commits.Load() + count
	err := e.await(e.Bound, func(context.Context) error {
		e.mu.Lock()
		defer e.mu.Unlock()
		if e.broken == nil && e.commits.Load() < want {
			return fmt.Errorf("%d commits did not come in %v", count, e.Bound)
		}
		return e.broken
	})
	if _, named := errors.AsType[violation](err); err != nil && !named {
		return violation{convergenceChecker, err}
	}
	return err
}

func (e *era) stop() {
	e.stopClients()
	e.stopScribes()
	e.clients.Wait()
	e.scribes.Wait()
}

// endEra stops the clients and completes the ledgers. With compare, it then
// checks the replicas and the cards against them.
func (r *run) endEra(compare bool) error {
	e := r.era()
	defer e.stop()
	e.stopClients()
	e.clients.Wait()
	if e.whole || !compare && r.cluster.heal() != nil {
		return nil
	}
	states, err := e.settle()
	if e.whole = err == nil; !compare {
		return nil
	}
	if err != nil {
		return err
	}
	return r.compareReplicas(states)
}
