package raftfsm

import (
	"fmt"
	"time"

	"github.com/fibstore/fibstore/fib"
	"github.com/fibstore/fibstore/pdag"
	"github.com/fibstore/fibstore/wal"
)

const (
	// guardedSize is the number of routes from which an import may not remove half of them.
	guardedSize      = 100
	maxConfirmWithin = 30 * 24 * time.Hour
)

func (s *step) edit() error {
	pieces, err := s.before.machine.staged(&s.Command)
	if err != nil {
		return err
	}
	operation, start := "apply", s.before.Head.Number
	if s.Kind == Import {
		operation, start = "import", 0
	}
	base, err := s.before.Content(start)
	if err != nil {
		return err
	}
	defer base.Release()
	draft := base.Draft()
	defer draft.Discard()
	var edits []fib.Edit
	for _, piece := range append(pieces, s.Edits) {
		if edits, err = unpackEdits(edits[:0], piece); err == nil {
			err = draft.Apply(edits...)
		}
		if err != nil {
			return invalid(err)
		}
	}
	content, err := draft.Commit()
	if err != nil {
		return invalid(err)
	}
	return s.advance(content, operation, 0)
}

func (s *step) rollback() (err error) {
	if s.target, err = s.before.Resolve(s.Target, s.Time); err != nil {
		return err
	}
	content, err := s.before.Content(s.target)
	if err != nil {
		return err
	}
	return s.advance(content, fmt.Sprint("rollback ", s.target), s.target)
}

// advance takes over content, and makes it the next version unless nothing changes.
func (s *step) advance(content *pdag.Table, operation string, sourcesOf uint64) error {
	t, parent := s.after, s.before.Head
	t.head.Release()
	t.head = content
	if content.Digest() == parent.Digest {
		return nil
	}
	if s.ConfirmWithin > 0 {
		if t.Unconfirmed != 0 {
			return refuse(Unsafe, "version %d of table %s still awaits its confirm, until %s", t.Unconfirmed, t.Name, t.Deadline.Format(time.RFC3339))
		}
		t.Unconfirmed, t.Deadline = parent.Number+1, s.Time.Add(s.ConfirmWithin)
	}
	changes := wal.Pack(pdag.Diff(s.before.head, content))
	t.Head = fib.Version{
		Number: parent.Number + 1, Time: s.Time, Author: s.Author, Message: s.Message, Operation: operation, Source: s.Source,
		Counts: changes.Counts, Routes: content.Len(),
		Digest: content.Digest(), ForwardingDigest: content.DAG().Digest(), Parent: parent.Hash,
	}
	if parent.Number == 0 {
		parent.Time = time.Unix(0, 0).UTC() // no earlier time can be stored
	}
	if !s.Time.After(parent.Time) { // a new leader's clock may be behind, and times must name versions
		t.Head.Time = parent.Time.Add(time.Nanosecond)
	}
	t.Head.Hash = wal.Hash(t.Name, t.Head)
	t.withdrawn += changes.Removed
	if t.Pinned == 0 {
		t.publish(content.Retain())
	}
	s.commit = &wal.Commit{Version: t.Head, Changes: changes, SourcesOf: sourcesOf}
	s.guardAgainstMassRemoval()
	return nil
}

// publish takes over content.
func (t *Table) publish(content *pdag.Table) {
	t.published.Release()
	t.published = content
}

// guardAgainstMassRemoval catches a file that was cut short, or meant for another table.
func (s *step) guardAgainstMassRemoval() {
	had, removed := s.before.Head.Routes, s.after.Head.Removed
	if s.Kind != Import || s.Force || had < guardedSize {
		return
	}
	for change := range pdag.DiffGroups(s.before.head.DAG(), s.after.head.DAG()) {
		if change.New.IsZero() {
			removed--
		}
	}
	if removed > had/2 {
		s.hazard = refuse(Unsafe, "the import would remove %d of the %d routes of table %s; use --force if that is meant, or --merge to keep them",
			removed, had, s.Table)
	}
}
