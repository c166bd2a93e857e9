package raftfsm

import (
	"errors"
	"fmt"
	"time"

	"github.com/fibstore/fibstore/internal/codec"
)

// Retention says how much of a table's history stays. A zero field sets no bound.
type Retention struct {
	Versions uint64
	// Age counts from when a version stopped being the head.
	Age time.Duration
}

var defaultRetention = Retention{Versions: 1_000_000, Age: 90 * 24 * time.Hour}

func (r Retention) write(w *codec.Writer) {
	w.Uint(r.Versions)
	w.Uint(uint64(r.Age))
}

func readRetention(r *codec.Reader) Retention { return Retention{r.Uint(), time.Duration(r.Uint())} }

func (s *step) setRetention() error {
	if s.Retention != s.before.Retention {
		s.after.Retention = s.Retention
		s.audit("retention", fmt.Sprintf("versions=%d age=%v", s.Retention.Versions, s.Retention.Age))
	}
	return nil
}

// Retained returns the first version that the table's retention keeps at a
// moment. The leader proposes a Trim to it, so that all replicas drop the same.
func (t *Table) Retained(now time.Time) (uint64, error) {
	first := t.Oldest
	if limit := t.Retention.Versions; limit > 0 && t.Head.Number > limit {
		first = max(first, t.Head.Number-limit+1)
	}
	if t.Retention.Age > 0 {
		later, err := t.FirstAfter(now.Add(-t.Retention.Age))
		if err != nil {
			return 0, err
		}
		first = max(first, later-1)
	}
	return t.prunable(first), nil
}

// prunable spares the log of a commit that may yet have to be undone.
func (t *Table) prunable(oldest uint64) uint64 {
	if t.Unconfirmed != 0 {
		oldest = min(oldest, t.Unconfirmed-1)
	}
	if oldest <= 1 { // version 0 costs nothing
		return t.Oldest
	}
	return max(oldest, t.Oldest)
}

func (s *step) prune() error {
	t := s.after
	oldest, err := s.before.Resolve(s.Target, s.Time)
	if refusal, ok := errors.AsType[*Refusal](err); ok && refusal.Reason == NotFound && s.Target.kind != refTag && s.Target.kind != refNumber {
		oldest, err = 0, nil // there is less history than it would keep
	}
	if err != nil {
		return err
	}
	t.Oldest = t.prunable(oldest)
	if s.target = t.Oldest; t.Oldest == s.before.Oldest {
		return nil
	}
	// A sweep reads every route, so enough withdrawals must share its cost.
	if s.sweep = s.Kind == Prune || t.withdrawn > t.Head.Routes/8; s.sweep {
		t.withdrawn = 0
	}
	if s.Kind == Prune {
		s.audit("prune", "")
	}
	return nil
}
