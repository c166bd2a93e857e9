package raftfsm

import (
	"errors"
	"fmt"

	"github.com/hashicorp/raft"

	"github.com/fibstore/fibstore/fib"
	"github.com/fibstore/fibstore/internal/fault"
	"github.com/fibstore/fibstore/pdag"
	"github.com/fibstore/fibstore/wal"
)

// maxUnflushed bounds the changes held for the database. A caller that flushes
// often enough never makes a command wait for it.
const maxUnflushed = 1 << 21

// A step is what one command would do to one table. Working it out changes
// nothing, so a refusal leaves no trace and a dry run is the real thing.
type step struct {
	Command       // a copy, which planning may change
	before, after *Table
	target        uint64
	commit        *wal.Commit
	event         *fib.Event
	sweep         bool
	// hazard is a refusal that force overrides, and that a dry run only reports.
	hazard error
}

// Apply carries out a command, unless the database holds it already. It returns
// an Outcome, or else the error that has stopped the machine.
func (m *Machine) Apply(entry *raft.Log) any {
	if err := m.Err(); err != nil {
		return err
	}
	if entry.Index <= m.applied {
		return outcomeOf(Result{}, nil)
	}
	var outcome Outcome
	c, err := DecodeCommand(entry.Data)
	if err == nil {
		err = fault.Step(c.step(), func() (err error) {
			outcome, err = m.apply(entry.Index, c)
			return err
		})
	}
	if err != nil {
		return m.fail(fmt.Errorf("applying Raft entry %d: %w", entry.Index, err))
	}
	return outcome
}

// step is where the chaos tests can crash a node on this command.
func (c *Command) step() string {
	switch {
	case c.Kind == Stage:
		return fault.Stage
	case c.Pieces > 0:
		return fault.Publish
	case c.Kind == Prune:
		return fault.Prune
	}
	return fault.Apply
}

func (m *Machine) apply(index uint64, c *Command) (_ Outcome, err error) {
	if err := checkLevel(c.Level); err != nil {
		return nil, err
	}
	if m.Unflushed() >= maxUnflushed {
		if err := m.Flush(); err != nil {
			return nil, err
		}
	}
	outcome, repeated := m.requests.recall(c)
	var s *step
	if err = c.Check(); err == nil && !repeated && c.Kind >= Apply {
		if s, err = m.plan(c); err == nil {
			defer s.release()
			err = s.hazard
		}
	}
	refusal, refused := errors.AsType[*Refusal](err)
	if err != nil && !refused {
		return nil, err
	}

	m.mu.Lock()
	defer m.mu.Unlock()
	m.applied = index
	m.announce()
	defer m.checkpoint()
	if c.Kind != Stage {
		m.dropUpload(c.Upload)
	}
	if repeated {
		return outcome, nil
	}
	var result Result
	switch {
	case refused:
	case c.Kind == Init && m.identity == Identity{}:
		m.identity = c.Identity
	case c.Kind == Raise:
		m.level = max(m.level, c.Level)
	case c.Kind == Stage:
		refusal = m.stage(c)
	case s != nil:
		result = m.install(s)
	}
	outcome = outcomeOf(result, refusal)
	m.requests.remember(c, outcome, m.unflushed)
	return outcome, nil
}

func (m *Machine) plan(c *Command) (*step, error) {
	before, err := m.tableFor(c)
	if err != nil {
		return nil, err
	}
	s := &step{Command: *c, before: before, after: before.clone()}
	if c.IfVersion != nil && *c.IfVersion != before.Head.Number {
		err = refuse(Conflict, "table %s is at version %d, not %d", c.Table, before.Head.Number, *c.IfVersion)
	} else {
		err = planners[c.Kind](s)
	}
	if err != nil {
		s.release()
		return nil, err
	}
	return s, nil
}

var planners = map[Kind]func(*step) error{
	Apply: (*step).edit, Import: (*step).edit, Rollback: (*step).rollback,
	Revert: (*step).revert, Confirm: (*step).confirm, Expire: (*step).expire,
	Tag: (*step).tag, Untag: (*step).untag, Pin: (*step).pin, Unpin: (*step).unpin,
	Prune: (*step).prune, Trim: (*step).prune, SetRetention: (*step).setRetention,
}

// tableFor makes a new table for the first edits under a name.
func (m *Machine) tableFor(c *Command) (*Table, error) {
	m.mu.Lock()
	_, exists := m.tables[c.Table]
	count := len(m.tables)
	if m.tables[fib.DefaultTable] == nil && c.Table != fib.DefaultTable {
		count++ // it always exists
	}
	m.mu.Unlock()
	if !exists && (c.Kind == Apply || c.Kind == Import) {
		if count >= MaxTables {
			return nil, refuse(OverLimit, "a store holds at most %d tables", MaxTables)
		}
		if c.Barrier != nil {
			return m.newTable(c.Table, int(min(*c.Barrier, 1<<16)))
		}
		return m.newTable(c.Table, pdag.DefaultBarrier)
	}
	t, err := m.Table(c.Table)
	if err == nil && c.Barrier != nil && *c.Barrier != uint64(t.Barrier) {
		t.Release()
		return nil, refuse(Invalid, "table %s has barrier %d, which was fixed when it was created", c.Table, t.Barrier)
	}
	return t, err
}

func (s *step) release() {
	s.before.Release()
	s.after.Release()
}

func (s *step) result() Result {
	t := s.after
	result := Result{Version: t.Head.Number, Digest: t.Head.Digest, Routes: t.Head.Routes, Target: s.target, Pinned: t.Pinned, Publication: t.Publication}
	if s.commit != nil {
		result.Counts = t.Head.Counts
		if t.Unconfirmed == t.Head.Number {
			result.Deadline = t.Deadline
		}
	}
	return result
}

// install needs the lock.
func (m *Machine) install(s *step) Result {
	before, after := s.before, s.after
	if s.commit == nil && s.event == nil && after.Oldest == before.Oldest {
		return s.result()
	}
	after.touched, m.dirty[after.Name] = m.applied, true
	if after.Published() != before.Published() {
		after.Publication = m.applied
	}
	if s.commit != nil {
		m.unflushed.Commit(after.Name, *s.commit)
		m.versions.AddRecent(after.Name, before.Head.Number, before.head, after.Head.Total())
	}
	if s.event != nil {
		after.events++
		m.unflushed.Event(after.Name, after.events, *s.event)
		m.versions.Stay(after.Name, after.Kept())
	}
	if after.Oldest > 0 && (s.event != nil || after.Oldest != before.Oldest) {
		m.unflushed.Prune(after.Name, after.Oldest, after.Kept(), s.sweep)
	}
	if old := m.tables[after.Name]; old != nil {
		m.parts.toggle(old.sum)
		old.Release() // before keeps its content, so nothing is freed under the lock
	}
	after.sum = after.hash()
	m.parts.toggle(after.sum)
	m.tables[after.Name] = after.clone()
	return s.result()
}

// Preview calls show with what a command on a table would do, and does not do it.
// A hazard is the refusal that the command would get for lack of force.
func (m *Machine) Preview(c *Command, show func(result Result, from, to *pdag.Table, hazard error) error) error {
	if err := c.Check(); err != nil {
		return err
	}
	if c.Kind < Apply {
		return refuse(Invalid, "command %d has no dry run", c.Kind)
	}
	s, err := m.plan(c)
	if err != nil {
		return err
	}
	defer s.release()
	result := s.result()
	result.Version = s.before.Head.Number
	return show(result, s.before.head, s.after.head, s.hazard)
}
