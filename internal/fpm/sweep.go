package fpm

import (
	"context"
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/fibstore/fibstore/client"
	"github.com/fibstore/fibstore/fib"
	"github.com/fibstore/fibstore/internal/plain"
	"github.com/fibstore/fibstore/internal/wait"
)

// guardedSize is the number of routes from which a sweep can be a mass sweep, as for an import.
const guardedSize = 100

var errOvertaken = errors.New("zebra has disconnected, or is sending more routes")

// A hold is a sweep that waits for an operator. It does not change once it is made.
type hold struct {
	Held
	routes []staleRoute
}

type approval struct {
	hold  *hold
	by    string
	reply chan<- approvalOutcome
}

type approvalOutcome struct {
	swept Swept
	err   error
}

// sweep removes stale routes whenever that is due or approved, until ctx ends.
func (t *table) sweep(ctx context.Context) {
	tick := time.NewTicker(min(t.feed.Quiet/10+time.Millisecond, time.Second))
	defer tick.Stop()
	for ctx.Err() == nil {
		select {
		case <-ctx.Done():
		case a := <-t.approvals:
			swept, err := t.sweepApproved(ctx, a)
			a.reply <- approvalOutcome{swept, err}
		case <-tick.C:
			if m := t.due(); m != nil && !t.conclude(ctx, m, t.sweepOrHold(ctx, m)) {
				wait.For(ctx, t.feed.checkPeriod())
			}
		}
	}
}

// due claims a sweep. A held one is looked at again after zebra has brought more routes.
func (t *table) due() *mirror {
	t.feed.mu.Lock()
	defer t.feed.mu.Unlock()
	m := t.mirror()
	if m == nil || !t.feed.session.replay.over() || m.swept && (m.held == nil || m.held.Since.After(t.feed.session.replay.grew)) {
		return nil
	}
	m.swept, m.sweeping = true, true
	return m
}

func (t *table) conclude(ctx context.Context, m *mirror, err error) (ok bool) {
	t.feed.mu.Lock()
	defer t.feed.mu.Unlock()
	m.swept, m.sweeping = m.swept && err == nil, false
	if err == nil || errors.Is(err, errOvertaken) || ctx.Err() != nil {
		t.sweepError = ""
		return true
	}
	t.complain(&t.sweepError, "cannot sweep yet", err)
	return false
}

func (t *table) sweepOrHold(ctx context.Context, m *mirror) error {
	start := time.Now()
	s, err := t.survey(ctx, m)
	if err != nil {
		return err
	}
	if held, err := t.holdIfUnsafe(s, start); held || err != nil {
		return err
	}
	_, err = s.remove(ctx, "sweep: zebra no longer has these routes")
	return err
}

func (t *table) holdIfUnsafe(s *survey, start time.Time) (held bool, err error) {
	t.feed.mu.Lock()
	defer t.feed.mu.Unlock()
	if err := s.recheck(); err != nil {
		return false, err
	}
	m, stale := s.mirror, len(s.stale)
	had := max(s.owned-m.grown, stale) // routes that are new make a loss no smaller
	reason := t.reasonToHold(stale, had)
	if m.held = nil; reason == "" {
		return false, nil
	}
	id := sha256.New()
	id.Write([]byte(t.Name))
	for _, route := range s.stale {
		id.Write(route.prefix[:])
	}
	m.held = &hold{Held{ID: hex.EncodeToString(id.Sum(nil)[:4]), Stale: stale, Of: had, Reason: reason, Since: start}, s.stale}
	t.feed.Log.Warn("a sweep waits for approval; see 'fibstore fpm status'", "table", t.Name, "id", m.held.ID, "stale", stale, "of", had, "reason", reason)
	return true, nil
}

func (t *table) reasonToHold(stale, had int) string {
	switch limit := t.feed.SweepLimit; {
	case stale == 0:
		return ""
	case !t.Replayed:
		return fmt.Sprintf("zebra does not replay kernel table %d unless it is a VRF's", t.Kernel)
	case limit == 0 || had >= guardedSize && int64(stale)*100 > int64(had)*int64(limit):
		return fmt.Sprintf("that is over the limit of %d%%", limit)
	}
	return ""
}

// sweepApproved removes those of the held routes that are still stale, and still the feed's.
func (t *table) sweepApproved(ctx context.Context, a approval) (Swept, error) {
	t.feed.mu.Lock()
	m := t.mirror()
	current := m != nil && m.held != nil && m.held.ID == a.hold.ID
	t.feed.mu.Unlock()
	if !current {
		return Swept{}, errOvertaken
	}
	s, err := t.survey(ctx, m)
	if err != nil {
		return Swept{}, err
	}
	s.approved = true
	s.stale = slices.DeleteFunc(s.stale, func(route staleRoute) bool {
		_, shown := slices.BinarySearchFunc(a.hold.routes, route, func(a, b staleRoute) int { return a.prefix.compare(b.prefix) })
		return !shown
	})
	swept, err := s.remove(ctx, "sweep "+a.hold.ID+", approved by "+a.by)
	if err != nil {
		return swept, fmt.Errorf("after %s: %w", plain.Count(swept.Removed, "route"), err)
	}
	t.feed.mu.Lock()
	defer t.feed.mu.Unlock()
	m.held = nil
	return swept, nil
}

// remove writes only on the very version that it has checked, so that it cannot
// take a route that another writer has just changed. If others keep winning that
// race, it goes on in smaller versions, which are quicker.
func (s *survey) remove(ctx context.Context, message string) (swept Swept, err error) {
	const maxConflicts, leastSize = 100, 256
	swept = Swept{Table: s.table.Name, Version: s.at.Number}
	for size, conflicts := len(s.stale), 0; len(s.stale) > 0; {
		result, err := s.removeFirst(ctx, size, message)
		switch {
		case errors.Is(err, client.ErrConflict) && conflicts < maxConflicts:
			size, conflicts = max(size/2, leastSize), conflicts+1
		case err != nil:
			return swept, err
		case result.Removed > 0:
			swept.Version, swept.Removed, conflicts = result.Version, swept.Removed+result.Removed, 0
			s.table.feed.Log.Info("swept", "table", swept.Table, "version", result.Version, "removed", result.Removed)
		}
	}
	return swept, nil
}

func (s *survey) removeFirst(ctx context.Context, size int, message string) (client.Result, error) {
	t := s.table
	t.turn.Lock()
	defer t.turn.Unlock()
	if err := s.catchUp(ctx); err != nil {
		return client.Result{}, err
	}
	t.feed.mu.Lock()
	err := s.recheck()
	t.feed.mu.Unlock()
	if err != nil || len(s.stale) == 0 {
		return client.Result{}, err
	}
	edits := make([]fib.Edit, min(size, len(s.stale)))
	for i := range edits {
		edits[i] = fib.Edit{Op: fib.Delete, Prefix: s.stale[i].prefix.prefix()}
	}
	result, err := t.commit(ctx, edits, client.Write{Message: message, IfVersion: &s.at.Number})
	if err == nil {
		s.stale = s.stale[len(edits):]
		t.feed.mu.Lock()
		defer t.feed.mu.Unlock()
		t.swept += uint64(result.Removed)
	}
	return result, err
}
