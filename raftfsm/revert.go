package raftfsm

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/fibstore/fibstore/fib"
	"github.com/fibstore/fibstore/wal"
)

// An undoing splits a version's changes into those that still stand, as the
// edits that undo them, and those that later versions have met.
type undoing struct {
	edits []fib.Edit
	met   int
	names []string // of the first few met
}

func (s *step) undoing() (u undoing, err error) {
	const maxNames = 10
	if s.target == 0 {
		return u, refuse(Invalid, "version 0 is the empty table, and changed nothing")
	}
	if s.target < s.before.Oldest {
		return u, refuse(NotFound, "the changes of version %d of table %s are pruned: the oldest one kept is version %d", s.target, s.Table, s.before.Oldest)
	}
	err = s.before.History(func(tx *wal.Tx) error {
		if tx.Oldest(s.Table) > s.target { // pruning can overtake a dry run
			return s.before.missing(tx, s.target)
		}
		records := tx.Reader(s.Table)
		for change := range tx.Changes(s.Table, s.target, wal.Subject{}) {
			subject := wal.Subject{Prefix: change.Prefix, Group: change.Group}
			if last := records.At(subject, s.before.Head.Number).Version; last == s.target {
				u.edits = append(u.edits, change.Reverse().Edit())
			} else if u.met++; u.met <= maxNames {
				u.names = append(u.names, fmt.Sprintf("%v (version %d)", subject, last))
			}
		}
		return nil
	})
	if u.met > maxNames {
		u.names = append(u.names, fmt.Sprintf("and %d more", u.met-maxNames))
	}
	return u, err
}

func (s *step) undo(edits []fib.Edit) error {
	content, err := s.before.head.Apply(edits...)
	if err != nil {
		return refuse(Conflict, "version %d cannot be reverted: %v", s.target, err)
	}
	return s.advance(content, fmt.Sprint("revert ", s.target), s.target-1)
}

func (s *step) revert() (err error) {
	if s.target, err = s.before.Resolve(s.Target, s.Time); err != nil {
		return err
	}
	u, err := s.undoing()
	if err != nil {
		return err
	}
	if u.met > 0 {
		return refuse(Conflict, "version %d cannot be reverted, because later versions changed %s", s.target, strings.Join(u.names, ", "))
	}
	return s.undo(u.edits)
}

func (s *step) confirm() error {
	t := s.after
	switch s.target = t.Unconfirmed; {
	case s.target == 0:
		return refuse(NotFound, "table %s has no commit that awaits a confirm; if its time ran out, the log shows the revert", t.Name)
	case s.Time.After(t.Deadline):
		return refuse(Conflict, "too late: version %d had to be confirmed by %s, and is being reverted", s.target, t.Deadline.Format(time.RFC3339))
	}
	t.Unconfirmed, t.Deadline = 0, time.Time{}
	s.audit("confirm", "")
	return nil
}

// expire undoes all that it can, since nobody is there to hear a refusal. Its
// message is hashed into the version, so the wording changes only with a format level.
func (s *step) expire() error {
	t := s.after
	if s.target = t.Unconfirmed; s.target == 0 || s.Target != Number(s.target) {
		return nil
	}
	u, err := s.undoing()
	if err != nil {
		return err
	}
	s.Message = fmt.Sprintf("version %d was not confirmed by %s", s.target, t.Deadline.Format(time.RFC3339))
	t.Unconfirmed, t.Deadline = 0, time.Time{}
	edits := s.withoutGroupConflicts(u.edits)
	if left := u.met + len(u.edits) - len(edits); left > 0 {
		s.Message += fmt.Sprintf("; %d of its changes stay, because later versions met them", left)
	}
	if err := s.undo(edits); err != nil {
		s.Message += "; " + err.Error()
	}
	s.audit("expire", "")
	return nil
}

// withoutGroupConflicts leaves out the routes to groups that are gone, and the
// removal of groups that later routes use.
func (s *step) withoutGroupConflicts(edits []fib.Edit) []fib.Edit {
	head := s.before.head
	defined, doomed := map[string]bool{"": true}, map[string]bool{}
	for group := range head.DAG().Groups() {
		defined[group.Name] = true
	}
	rewritten := map[wal.Subject]bool{}
	edits = slices.DeleteFunc(slices.Clone(edits), func(edit fib.Edit) bool { // groups come first
		if edit.Group != "" {
			defined[edit.Group] = true
			if edit.Op == fib.Delete {
				doomed[edit.Group] = true
			}
		}
		if len(doomed) > 0 && defined[edit.Action.Group()] {
			rewritten[wal.Subject{Prefix: edit.Prefix}] = true
		}
		return !defined[edit.Action.Group()]
	})
	if len(doomed) == 0 {
		return edits
	}
	for route := range head.Routes() {
		if name := route.Action.Group(); doomed[name] && !rewritten[wal.Subject{Prefix: route.Prefix}] {
			delete(doomed, name)
		}
	}
	return slices.DeleteFunc(edits, func(edit fib.Edit) bool { return edit.Group != "" && edit.Op == fib.Delete && !doomed[edit.Group] })
}
