package fpm

import (
	"context"
	"crypto/rand"
	"errors"
	"maps"
	"slices"
	"sync"
	"time"

	"github.com/fibstore/fibstore/client"
	"github.com/fibstore/fibstore/fib"
	"github.com/fibstore/fibstore/internal/wait"
)

const (
	// pace is the least time between two versions, so that a burst shares few.
	pace       = 50 * time.Millisecond
	retryPause = 250 * time.Millisecond
	// spareBacklog is the room for withdrawals, beyond twice the most routes that zebra has had.
	spareBacklog = 1 << 18
)

// A table carries the changes of one kernel table to the cluster.
type table struct {
	Mapping
	feed      *feed
	store     client.Table
	wake      chan struct{}
	approvals chan approval
	// turn is held for a write until its outcome is known, so that none overtakes another.
	turn sync.Mutex

	// The feed's lock guards the rest. The backlog has each prefix's last action,
	// zero for a withdrawal, and outlasts the connection.
	backlog map[key]fib.Action
	// sending counts the changes being written, and peak the most routes that zebra has had.
	sending, peak            int
	version, versions, swept uint64
	writeError, sweepError   string
}

func (t *table) queue(prefix key, action fib.Action) {
	if t.backlog[prefix] = action; len(t.backlog) == 1 {
		t.nudge()
	}
}

func (t *table) nudge() {
	select {
	case t.wake <- struct{}{}:
	default:
	}
}

func (t *table) full() bool { return len(t.backlog)+t.sending >= 2*t.peak+spareBacklog }

// mirror is nil while zebra is not connected. It needs the lock.
func (t *table) mirror() *mirror {
	if t.feed.session == nil {
		return nil
	}
	return t.feed.session.mirrors[t.Kernel]
}

// write makes versions until ctx ends or, once draining is closed, the backlog is empty.
func (t *table) write(ctx context.Context, draining <-chan struct{}) {
	for last := false; !last && ctx.Err() == nil; {
		select {
		case <-t.wake:
		case <-draining:
			last = true
		}
		next := time.Now().Add(pace)
		for t.flush(ctx) != nil && ctx.Err() == nil {
			wait.For(ctx, retryPause)
		}
		wait.For(ctx, time.Until(next))
	}
}

// flush writes the whole backlog as one version, which therefore splits no frame.
func (t *table) flush(ctx context.Context) error {
	t.turn.Lock()
	defer t.turn.Unlock()
	batch, from := t.take()
	if len(batch) == 0 {
		return nil
	}
	edits := make([]fib.Edit, 0, len(batch))
	for _, prefix := range slices.SortedFunc(maps.Keys(batch), key.compare) {
		edit := fib.Edit{Prefix: prefix.prefix(), Action: batch[prefix]}
		if edit.Action.IsZero() {
			edit.Op = fib.Delete
		}
		edits = append(edits, edit)
	}
	result, err := t.commit(ctx, edits, client.Write{Message: "updates from zebra"})
	t.feed.mu.Lock()
	defer t.feed.mu.Unlock()
	if t.sending = 0; err != nil {
		maps.Copy(batch, t.backlog)
		t.backlog = batch
		t.nudge()
	} else if from != nil {
		from.grown += result.Added - result.Removed
	}
	return err
}

func (t *table) take() (batch map[key]fib.Action, from *mirror) {
	t.feed.mu.Lock()
	defer t.feed.mu.Unlock()
	if t.feed.session != nil {
		t.feed.session.spread()
	}
	batch, t.backlog, t.sending = t.backlog, map[key]fib.Action{}, len(t.backlog)
	return batch, t.mirror()
}

// commit needs the turn. Unless ctx ends, a write that fails has changed nothing and never will.
func (t *table) commit(ctx context.Context, edits []fib.Edit, w client.Write) (client.Result, error) {
	w.Source, w.RequestID = t.feed.Name, rand.Text()
	for unsure := false; ; wait.For(ctx, retryPause) {
		result, err := t.store.Apply(ctx, edits, w)
		t.record(result, err)
		unanswered := errors.Is(err, client.ErrUnavailable) || errors.Is(err, client.ErrDenied)
		if unsure = errors.Is(err, client.ErrUnknownOutcome) || unsure && unanswered; !unsure || ctx.Err() != nil {
			return result, err
		}
	}
}

func (t *table) record(result client.Result, err error) {
	t.feed.mu.Lock()
	defer t.feed.mu.Unlock()
	if err != nil && !errors.Is(err, client.ErrConflict) {
		t.complain(&t.writeError, "cannot write; the updates are kept", err)
		return
	}
	if t.writeError != "" {
		t.writeError = ""
		t.feed.Log.Info("writing again", "table", t.Name)
	}
	if err == nil {
		t.version = result.Version
	}
	if result.Total() > 0 {
		t.versions++
		t.feed.Log.Debug("committed", "table", t.Name, "version", result.Version, "changes", result.Total())
	}
}

// complain logs the first of a run of errors. It needs the lock.
func (t *table) complain(standing *string, what string, err error) {
	if *standing == "" {
		t.feed.Log.Warn(what, "table", t.Name, "error", err)
	}
	*standing = err.Error()
}
