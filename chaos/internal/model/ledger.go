package model

import (
	"fmt"
	"slices"

	"github.com/fibstore/fibstore/fib"
)

// A Ledger is one table's log in one epoch, replayed.
type Ledger struct {
	// Entries are by version, from 0.
	Entries []Entry
	// Events are oldest first.
	Events []fib.Event
	// Born is the head with which the epoch began. The clients started at Start.
	Born  uint64
	Start Start
}

// An Entry is a version with what it holds.
type Entry struct {
	fib.Version
	Content Content
}

// Start is the table as the clients found it, with no commit awaiting a confirm.
type Start struct {
	Head, Pinned, Oldest uint64
	Events               int
}

// Head is the last version's number.
func (l *Ledger) Head() uint64 { return uint64(len(l.Entries) - 1) }

// Append checks that a version follows from the one before.
func (l *Ledger) Append(version fib.Version, changes []fib.Change) error {
	entry := l.Entries[l.Head()]
	if version.Number != l.Head()+1 || version.Parent != entry.Hash {
		return fmt.Errorf("version %d with parent %s follows version %d with hash %s", version.Number, version.Parent.Short(), l.Head(), entry.Hash.Short())
	}
	for _, change := range changes {
		if err := entry.Content.Replay(change); err != nil {
			return fmt.Errorf("version %d: %w", version.Number, err)
		}
	}
	l.Entries = append(l.Entries, Entry{version, entry.Content})
	return nil
}

func (l *Ledger) startState() (s state) {
	for _, entry := range l.Entries[1 : l.Start.Head+1] {
		s, _ = s.commit(entry.Content)
	}
	s.pinned, s.oldest = l.Start.Pinned, l.Start.Oldest
	return s
}

// effects lists, by message, the heads after each time that a write took effect.
func (l *Ledger) effects() map[string][]uint64 {
	heads := map[string][]uint64{}
	for _, entry := range l.Entries[l.Start.Head+1:] {
		heads[entry.Message] = append(heads[entry.Message], entry.Number)
	}
	for _, event := range l.Events[l.Start.Events:] {
		heads[event.Message] = append(heads[event.Message], event.Head)
	}
	return heads
}

// CheckCommits finds a write that was lost, repeated, or made in part.
func (l *Ledger) CheckCommits(history []Op) (problems []error) {
	effects := l.effects()
	for _, op := range history {
		heads := effects[op.Message]
		switch {
		case !op.Writes():
		case len(heads) > 1:
			problems = append(problems, fmt.Errorf("%s %q took effect %d times, at versions %v", op.Kind, op.Message, len(heads), heads))
		case op.Outcome == OK && op.Changes > 0 && !slices.Equal(heads, []uint64{op.Version}):
			problems = append(problems, fmt.Errorf("%s %q was acknowledged as version %d, and the log has it at %v", op.Kind, op.Message, op.Version, heads))
		case len(heads) == 0:
		case op.Outcome != OK && op.Outcome != Unknown:
			problems = append(problems, fmt.Errorf("%s %q ended as %q, and yet took effect at version %d", op.Kind, op.Message, op.Outcome, heads[0]))
		case op.Kind == Import && l.Entries[heads[0]].Content != op.Content:
			problems = append(problems, fmt.Errorf("import %q left version %d with %v, not %v", op.Message, heads[0], l.Entries[heads[0]].Content, op.Content))
		}
	}
	return problems
}

// publications lists the versions that cards were to hold in this epoch, in order.
func (l *Ledger) publications() (published []Entry) {
	events, pinned := l.Events, uint64(0)
	for _, entry := range l.Entries {
		if entry.Number == l.Born && len(published) > 0 {
			published = published[len(published)-1:]
		}
		if pinned == 0 {
			published = append(published, entry)
		}
		for ; len(events) > 0 && events[0].Head == entry.Number; events = events[1:] {
			if event := events[0]; event.Kind == "pin" {
				pinned, published = event.Version, append(published, l.Entries[event.Version])
			} else if event.Kind == "unpin" {
				pinned, published = 0, append(published, entry)
			}
		}
	}
	return published
}

// CheckCard takes a table's ledgers, epoch by epoch. The card must have gone
// through their publications in order, skipping any, and answered rightly for each.
func CheckCard(ledgers []*Ledger, sightings []Sighting) error {
	var published []Entry
	for _, ledger := range ledgers {
		published = append(published, ledger.publications()...)
	}
	left := published
	for _, seen := range sightings {
		if seen.Amnesia {
			left = published
		}
		matches := func(e Entry) bool { return e.Number == seen.Version && e.Content.Answers() == seen.Answers }
		at := slices.IndexFunc(left, matches)
		switch {
		case at >= 0:
			left = left[at:]
		case slices.ContainsFunc(published, matches):
			return fmt.Errorf("at %v it went back from version %d to the earlier publication of version %d", seen.At, left[0].Number, seen.Version)
		default:
			return fmt.Errorf("at %v it answered %v for version %d, which is right for no published version of that number", seen.At, seen.Answers, seen.Version)
		}
	}
	return nil
}
