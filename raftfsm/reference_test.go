package raftfsm

import (
	"maps"
	"slices"
	"time"

	"github.com/fibstore/fibstore/fib"
	"github.com/fibstore/fibstore/wal"
)

// records is one version. A withdrawn subject stays, with no action.
type records map[wal.Subject]fib.Record

// A model is a table's history as a plain list of maps.
type model struct {
	versions                    []records
	oldest, pinned, unconfirmed uint64
	deadline                    time.Time
	tags                        map[string]uint64
	events                      []string
}

const accepted Reason = 0

func (m *model) head() uint64 { return uint64(len(m.versions) - 1) }

func (m *model) stores(n uint64) bool {
	return n <= m.head() && (n >= m.oldest || n != 0 && n == m.pinned || slices.Contains(slices.Collect(maps.Values(m.tags)), n))
}

// run returns why the command is refused, if it is. Its target must be a number.
func (m *model) run(c Command, edits []fib.Edit) Reason {
	target := c.Target.number
	if c.IfVersion != nil && *c.IfVersion != m.head() {
		return Conflict
	}
	if slices.Contains([]Kind{Rollback, Revert, Tag, Pin, Prune, Trim}, c.Kind) && !m.stores(target) {
		return NotFound
	}
	if slices.Contains([]Kind{Revert, Tag, Pin}, c.Kind) && target == 0 {
		return Invalid
	}
	switch c.Kind {
	case Apply, Import:
		return m.edit(c, edits)
	case Rollback:
		return m.commit(c, m.versions[target])
	case Revert:
		next, met := m.undone(target)
		if target < m.oldest {
			return NotFound
		} else if met || len(undefinedGroups(next)) > 0 {
			return Conflict
		}
		return m.commit(c, next)
	case Confirm:
		if m.unconfirmed == 0 {
			return NotFound
		} else if c.Time.After(m.deadline) {
			return Conflict
		}
		m.unconfirmed, m.events = 0, append(m.events, "confirm")
	case Expire:
		if target != 0 && target == m.unconfirmed {
			m.expire(c)
		}
	default:
		return m.mark(c, target)
	}
	return accepted
}

func (m *model) mark(c Command, target uint64) Reason {
	tagged, event := m.tags[c.Name], ""
	switch {
	case c.Kind == Tag && tagged != 0 && tagged != target && !c.Force:
		return Exists
	case c.Kind == Tag && tagged != target:
		m.tags[c.Name], event = target, "tag"
	case c.Kind == Untag && tagged == 0:
		return NotFound
	case c.Kind == Untag:
		delete(m.tags, c.Name)
		event = "untag"
	case c.Kind == Pin && m.pinned != target:
		m.pinned, event = target, "pin"
	case c.Kind == Unpin && m.pinned != 0:
		m.pinned, event = 0, "unpin"
	case c.Kind == Prune || c.Kind == Trim:
		if m.unconfirmed != 0 {
			target = min(target, m.unconfirmed-1)
		}
		if target > max(m.oldest, 1) {
			if m.oldest = target; c.Kind == Prune {
				event = "prune"
			}
		}
	}
	if event != "" {
		m.events = append(m.events, event)
	}
	return accepted
}

func (m *model) edit(c Command, edits []fib.Edit) Reason {
	next := records{}
	if c.Kind == Apply {
		next = maps.Clone(m.versions[m.head()])
	}
	for _, edit := range edits {
		next[wal.Subject{Prefix: edit.Prefix, Group: edit.Group}] = fib.Record{Action: edit.Action, Source: c.Source}
	}
	if len(undefinedGroups(next)) > 0 {
		return Invalid
	}
	return m.commit(c, next)
}

// commit takes the action and the source of each subject that differs in next.
func (m *model) commit(c Command, next records) Reason {
	old := m.versions[m.head()]
	version := maps.Clone(old)
	for _, subject := range slices.AppendSeq(slices.Collect(maps.Keys(old)), maps.Keys(next)) {
		if want := next[subject]; want.Action != old[subject].Action {
			version[subject] = fib.Record{Prefix: subject.Prefix, Group: subject.Group, Action: want.Action, Version: m.head() + 1, Source: want.Source}
		}
	}
	if maps.Equal(version, old) {
		return accepted
	}
	if c.ConfirmWithin > 0 {
		if m.unconfirmed != 0 {
			return Unsafe
		}
		m.unconfirmed, m.deadline = m.head()+1, c.Time.Add(c.ConfirmWithin)
	}
	m.versions = append(m.versions, version)
	return accepted
}

// undone returns the head without those of target's changes that still stand.
func (m *model) undone(target uint64) (next records, met bool) {
	next = maps.Clone(m.versions[m.head()])
	for subject, record := range m.versions[target] {
		if record.Version == target && next[subject].Version == target {
			next[subject] = m.versions[target-1][subject]
		} else if record.Version == target {
			met = true
		}
	}
	return next, met
}

func (m *model) expire(c Command) {
	head := m.versions[m.head()]
	next, _ := m.undone(m.unconfirmed)
	for subject, group := range undefinedGroups(next) {
		if head[group].Action.IsZero() {
			next[subject] = head[subject]
		}
	}
	for _, group := range undefinedGroups(next) {
		next[group] = head[group]
	}
	m.unconfirmed, m.events = 0, append(m.events, "expire")
	m.commit(c, next)
}

// undefinedGroups maps the routes to a group that is not there to that group.
func undefinedGroups(version records) map[wal.Subject]wal.Subject {
	undefined := map[wal.Subject]wal.Subject{}
	for subject, record := range version {
		if group := (wal.Subject{Group: record.Action.Group()}); group.Group != "" && version[group].Action.IsZero() {
			undefined[subject] = group
		}
	}
	return undefined
}
