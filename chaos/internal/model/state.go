package model

import "hash/maphash"

// A state is a table with its history.
type state struct {
	facts
	before *state // the version before
}

// facts are comparable. Trail stands for all the versions before.
type facts struct {
	head, pinned, oldest, unconfirmed uint64
	content                           Content
	setBy                             [Subjects]uint64
	trail                             uint64
}

var trailSeed = maphash.MakeSeed()

func (s state) commit(content Content) (next state, changes int) {
	next = s
	for subject, action := range content {
		if action != s.content[subject] {
			next.setBy[subject] = s.head + 1
			changes++
		}
	}
	if changes > 0 {
		next.head, next.content, next.before = s.head+1, content, &s
		next.trail = maphash.Comparable(trailSeed, facts{content: s.content, trail: s.trail})
	}
	return next, changes
}

func (s state) at(version uint64) Content {
	for s.head > version {
		s = *s.before
	}
	return s.content
}

func (s state) has(version uint64) bool {
	return version <= s.head && (version >= s.oldest || version == s.pinned)
}

// run returns what an operation makes of s, and how it must end.
func (s state) run(op Op) (next state, changes int, outcome Outcome) {
	if op.IfVersion != 0 && op.IfVersion != s.head {
		return s, 0, Conflict
	}
	if (op.Kind == Rollback || op.Kind == Pin || op.Kind == Prune) && !s.has(op.Target) {
		return s, 0, NotFound
	}
	content := s.content
	switch op.Kind {
	case Add, Set:
		if op.Kind == Add && content[op.Subject] != 0 {
			return s, 0, Exists
		}
		content[op.Subject] = op.Action
	case Import:
		content = op.Content
	case Rollback:
		content = s.at(op.Target)
	case Confirm, Expire:
		if s.unconfirmed == 0 || op.Kind == Expire && op.Target != s.unconfirmed {
			return s, 0, NotFound
		}
		if op.Kind == Confirm && op.Outcome == Conflict { // too late, by a clock that the model lacks
			return s, 0, Conflict
		}
		if op.Kind == Expire {
			content = s.undo(s.unconfirmed)
		}
		s.unconfirmed = 0
	case Pin, Unpin:
		s.pinned = op.Target
	case Prune:
		s.prune(op.Target)
	}
	if next, changes = s.commit(content); changes > 0 && op.AwaitingConfirm {
		if s.unconfirmed != 0 {
			return s, 0, Unsafe
		}
		next.unconfirmed = next.head
	}
	return next, changes, OK
}

// undo leaves alone what has changed since.
func (s state) undo(version uint64) Content {
	content, old := s.content, s.at(version-1)
	for subject, by := range s.setBy {
		if by == version {
			content[subject] = old[subject]
		}
	}
	return content
}

func (s *state) prune(oldest uint64) {
	if s.unconfirmed != 0 {
		oldest = min(oldest, s.unconfirmed-1)
	}
	s.oldest = max(s.oldest, oldest)
}

// step reports whether the operation could have ended as it did.
func (s state) step(op Op) (bool, state) {
	next, changes, outcome := s.run(op)
	switch {
	case op.Outcome == Unknown: // the log shows that it took effect, and where
		return outcome == OK && next.head == op.Version, next
	case outcome != OK || op.Outcome != OK:
		return outcome == op.Outcome, s
	case op.Kind == Routes:
		return op.Content == s.content, s
	case op.Kind == Lookup:
		return op.Version == s.head && op.Answers == s.content.Answers(), s
	}
	return op.Version == next.head && op.Changes == changes && op.Pinned == next.pinned, next
}
