package raftfsm

import (
	"maps"
	"slices"
	"time"

	"github.com/fibstore/fibstore/fib"
	"github.com/fibstore/fibstore/pdag"
	"github.com/fibstore/fibstore/snapshot"
	"github.com/fibstore/fibstore/wal"
)

// MaxTables is the limit on tables in a store.
const MaxTables = 4096

// State is all that is known of a table but its routes and its history.
type State struct {
	Name    string
	Barrier int
	Head    fib.Version
	// Oldest is the first version that is not pruned.
	Oldest uint64
	// Pinned is the version at which the cards are held, or 0.
	Pinned uint64
	// Publication rises whenever the cards are to take another version.
	Publication uint64
	// Tags must not be changed.
	Tags map[string]uint64
	// Unconfirmed is the version that is undone at Deadline, or 0.
	Unconfirmed uint64
	Deadline    time.Time
	Retention   Retention

	touched   uint64 // the index of the last command that changed it
	withdrawn int    // routes, since the last sweep for their records
	events    uint64 // ever audited; a Raft index would not order them across a Rebirth
}

// Published returns the number of the version that cards follow.
func (s *State) Published() uint64 {
	if s.Pinned != 0 {
		return s.Pinned
	}
	return s.Head.Number
}

// First returns the first version that is not pruned, and is 0 only while there is none.
func (s *State) First() uint64 { return min(max(s.Oldest, 1), s.Head.Number) }

// Kept lists, in order, the versions that pruning spares.
func (s *State) Kept() []uint64 {
	kept := slices.Collect(maps.Values(s.Tags))
	if s.Pinned != 0 {
		kept = append(kept, s.Pinned)
	}
	slices.Sort(kept)
	return slices.Compact(kept)
}

func (s *State) keeps(number uint64) bool { return slices.Contains(s.Kept(), number) }

// A Table is one table at one moment. Whoever is handed one must Release it.
type Table struct {
	State
	machine         *Machine
	head, published *pdag.Table
	sum             checksum // its share of the machine's parts
}

func (m *Machine) newTable(name string, barrier int) (*Table, error) {
	empty, err := m.pool.NewTable(barrier)
	if err != nil {
		return nil, invalid(err)
	}
	head := fib.Version{Digest: empty.Digest(), ForwardingDigest: empty.DAG().Digest()}
	return &Table{State{Name: name, Barrier: barrier, Head: head, Retention: defaultRetention}, m, empty, empty.Retain(), checksum{}}, nil
}

func (t *Table) clone() *Table {
	return &Table{t.State, t.machine, t.head.Retain(), t.published.Retain(), t.sum}
}

// Release lets the table's content go.
func (t *Table) Release() {
	t.head.Release()
	t.published.Release()
}

// PublishedDAG returns what cards are to hold. It is good for as long as t is.
func (t *Table) PublishedDAG() *pdag.DAG { return t.published.DAG() }

// History calls read with the database as of this moment or later. Read must
// not wait for the network, nor call a method of t that takes no transaction.
func (t *Table) History(read func(*wal.Tx) error) error { return t.machine.history(t.touched, read) }

// Version describes a version that Resolve returned.
func (t *Table) Version(number uint64) (version fib.Version, err error) {
	if number == t.Head.Number {
		return t.Head, nil
	}
	err = t.History(func(tx *wal.Tx) error {
		version, err = t.Stored(tx, number)
		return err
	})
	return version, err
}

// Stored is Version within a transaction. It fails if pruning has overtaken the caller.
func (t *Table) Stored(tx *wal.Tx, number uint64) (fib.Version, error) {
	if number == 0 {
		origin, err := t.machine.newTable(t.Name, t.Barrier)
		if err != nil {
			return fib.Version{}, err
		}
		defer origin.Release()
		return origin.Head, nil
	}
	if version, found := tx.Version(t.Name, number); found {
		return version, nil
	}
	return fib.Version{}, t.missing(tx, number)
}

// missing tells a version that was dropped after t's moment from one that is lost.
func (t *Table) missing(tx *wal.Tx, number uint64) error {
	now, err := storedState(tx, t.Name)
	if err != nil {
		return err
	}
	if number < now.Oldest && (number >= t.Oldest || !now.keeps(number)) {
		return t.pruned(number, now.Oldest)
	}
	return damaged("it lacks version %d of table %s", number, t.Name)
}

// Content returns the routes of a version that Resolve returned. The caller
// must release them.
func (t *Table) Content(number uint64) (content *pdag.Table, err error) {
	switch number {
	case t.Head.Number:
		return t.head.Retain(), nil
	case t.Published():
		return t.published.Retain(), nil
	case 0:
		return t.machine.pool.NewTable(t.Barrier)
	}
	if content = t.machine.versions.Get(t.Name, number); content != nil {
		return content, nil
	}
	from, later := t.machine.versions.After(t.Name, number)
	if later != nil && from > t.Head.Number { // the database may not hold its changes yet
		later.Release()
		later = nil
	}
	if later == nil {
		from, later = t.Head.Number, t.head.Retain()
	}
	defer later.Release()
	err = t.History(func(tx *wal.Tx) error {
		version, err := t.Stored(tx, number)
		if err == nil {
			content, err = snapshot.Rewind(tx, t.Name, later, from, version)
		}
		return err
	})
	if err != nil {
		return nil, err
	}
	t.machine.versions.AddRebuilt(t.Name, number, content)
	return content, nil
}
