// Package raftfsm is the state machine that Raft replicates: commands in,
// versions out. It is deterministic, with no clock, network or local setting.
//
// It answers from memory. Flush writes what has gathered to the database, with
// the index of the last command in it; until then Raft's log is the durable
// copy, and replays after a crash.
package raftfsm

import (
	"context"
	"errors"
	"maps"
	"slices"
	"strings"
	"sync"

	"github.com/fibstore/fibstore/fib"
	"github.com/fibstore/fibstore/pdag"
	"github.com/fibstore/fibstore/snapshot"
	"github.com/fibstore/fibstore/wal"
)

var errClosed = errors.New("the store is closed")

// A Machine is one replica's state. It implements raft.FSM; its other methods
// are safe for concurrent use.
type Machine struct {
	path     string
	pool     *pdag.Pool
	versions snapshot.Versions

	// The locks are taken in the order in which they stand here.
	flushing sync.Mutex
	storeMu  sync.RWMutex // held for writing only to replace the file
	store    *wal.DB
	waiting  sync.Map // the *wal.View of each *frozen that is not being persisted yet

	// Only the goroutine that applies commands changes the state, so that one
	// reads it without the lock.
	mu sync.Mutex
	state
	unflushed *wal.Batch
	dirty     map[string]bool // tables
	flushed   uint64
	changed   chan struct{}
	failure   error

	checkpoints []Checkpoint
}

// state is all that a snapshot replaces.
type state struct {
	level    uint64
	applied  uint64
	identity Identity
	tables   map[string]*Table
	uploads  map[ID]*upload
	requests requests
	parts    checksum // of every table and staged piece
}

// Open loads the database at path, which it creates if need be, and checks each
// table's routes against its digest.
func Open(path string) (*Machine, error) {
	store, err := wal.Open(path)
	if err != nil {
		return nil, err
	}
	discard(path + unfinished) // the file lock has shown that nobody is writing it
	return load(path, store)
}

func load(path string, store *wal.DB) (*Machine, error) {
	m := &Machine{path: path, pool: pdag.NewPool(), store: store}
	loaded, err := m.loadState(store)
	if err != nil {
		return nil, errors.Join(err, store.Close())
	}
	m.adopt(loaded)
	return m, nil
}

// adopt needs the lock, once the machine is shared.
func (m *Machine) adopt(next state) {
	m.releaseTables()
	m.versions.Clear()
	m.state, m.flushed, m.unflushed, m.dirty = next, next.applied, &wal.Batch{}, map[string]bool{}
	for name, t := range m.tables {
		m.versions.Stay(name, t.Kept())
	}
	if m.checkpoints = nil; m.applied > 0 {
		m.checkpoint()
	}
	m.announce()
}

func (s *state) releaseTables() {
	for _, t := range s.tables {
		t.Release()
	}
	s.tables = nil
}

// Close flushes. Nothing may apply commands any more.
func (m *Machine) Close() error {
	var err error
	if m.Err() == nil {
		err = m.Flush()
	}
	m.flushing.Lock()
	defer m.flushing.Unlock()
	m.storeMu.Lock()
	defer m.storeMu.Unlock()
	m.withdrawSnapshots()
	_ = m.fail(errClosed) // an earlier fault stays the one reported
	m.mu.Lock()
	defer m.mu.Unlock()
	m.adopt(state{})
	return errors.Join(err, m.store.Close())
}

// fail stops the machine for a fault that other replicas may not share.
func (m *Machine) fail(cause error) error {
	m.mu.Lock()
	defer m.mu.Unlock()
	if m.failure == nil {
		m.failure = cause
		m.announce()
	}
	return m.failure
}

// Err returns the fault, such as a full disk, that has stopped the machine.
func (m *Machine) Err() error {
	m.mu.Lock()
	defer m.mu.Unlock()
	return m.failure
}

func (m *Machine) announce() {
	if m.changed != nil {
		close(m.changed)
		m.changed = nil
	}
}

// Changed returns a channel that is closed by the next command, restore or fault.
func (m *Machine) Changed() <-chan struct{} {
	m.mu.Lock()
	defer m.mu.Unlock()
	if m.changed == nil {
		m.changed = make(chan struct{})
	}
	return m.changed
}

// Applied returns the Raft index of the last command.
func (m *Machine) Applied() uint64 {
	m.mu.Lock()
	defer m.mu.Unlock()
	return m.applied
}

// Await returns once the command at index is applied.
func (m *Machine) Await(ctx context.Context, index uint64) error {
	for {
		changed := m.Changed()
		if err := m.Err(); err != nil || m.Applied() >= index {
			return err
		}
		select {
		case <-changed:
		case <-ctx.Done():
			return ctx.Err()
		}
	}
}

// Identity is zero until Init is applied.
func (m *Machine) Identity() Identity {
	m.mu.Lock()
	defer m.mu.Unlock()
	return m.identity
}

// Table returns a table as it is now. The default table always exists.
func (m *Machine) Table(name string) (*Table, error) {
	m.mu.Lock()
	defer m.mu.Unlock()
	switch t := m.tables[name]; {
	case m.failure != nil:
		return nil, m.failure
	case t != nil:
		return t.clone(), nil
	case name == fib.DefaultTable:
		return m.newTable(name, pdag.DefaultBarrier)
	}
	return nil, refuse(NotFound, "there is no table %.80q", name)
}

// States describes, in order of name, the tables that a command has changed.
func (m *Machine) States() []State {
	m.mu.Lock()
	defer m.mu.Unlock()
	states := make([]State, 0, len(m.tables))
	for t := range maps.Values(m.tables) {
		states = append(states, t.State)
	}
	slices.SortFunc(states, func(a, b State) int { return strings.Compare(a.Name, b.Name) })
	return states
}

// Usage is the room that a machine takes.
type Usage struct {
	PoolNodes                int
	DatabaseBytes, FreeBytes int64
}

// Usage measures the pool and the database.
func (m *Machine) Usage() (usage Usage, err error) {
	m.storeMu.RLock()
	defer m.storeMu.RUnlock()
	usage.PoolNodes, _ = m.pool.Size()
	usage.DatabaseBytes, usage.FreeBytes, err = m.store.Size()
	return usage, err
}
