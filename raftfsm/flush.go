package raftfsm

import (
	"maps"
	"slices"

	"github.com/fibstore/fibstore/internal/codec"
	"github.com/fibstore/fibstore/internal/fault"
	"github.com/fibstore/fibstore/wal"
)

// The machine's own notes in the database, by the start of their keys.
const (
	noteMeta     = "m"
	noteRequests = "q" // number
	noteTables   = "t" // name
	noteUploads  = "u" // id, piece
)

// Unflushed returns the number of changes that only Raft's log holds.
func (m *Machine) Unflushed() int {
	m.mu.Lock()
	defer m.mu.Unlock()
	return m.unflushed.Changes()
}

// Flush writes all that is applied to the database, in one transaction.
// Commands go on meanwhile. A failure stops the machine.
func (m *Machine) Flush() error {
	m.flushing.Lock()
	defer m.flushing.Unlock()
	batch, applied, err := m.cut()
	if batch == nil {
		return err
	}
	if err := fault.Step(fault.Flush, func() error { return m.store.Write(batch) }); err != nil {
		return m.fail(err)
	}
	m.mu.Lock()
	defer m.mu.Unlock()
	m.flushed = applied
	return nil
}

func (m *Machine) cut() (*wal.Batch, uint64, error) {
	m.mu.Lock()
	defer m.mu.Unlock()
	if m.failure != nil || m.applied == m.flushed {
		return nil, 0, m.failure
	}
	return m.takeBatch(), m.applied, nil
}

// takeBatch needs the lock.
func (m *Machine) takeBatch() *wal.Batch {
	batch := m.unflushed
	sum := m.sum()
	batch.Note(noteMeta, append(m.encodeMeta(), sum[:]...))
	for name := range m.dirty {
		batch.Note(noteTables+name, m.tables[name].encode())
	}
	m.unflushed = &wal.Batch{}
	clear(m.dirty)
	return batch
}

// history reads the database once it holds the command at index.
func (m *Machine) history(index uint64, read func(*wal.Tx) error) error {
	m.mu.Lock()
	behind := m.flushed < index
	m.mu.Unlock()
	if behind {
		if err := m.Flush(); err != nil {
			return err
		}
	}
	m.storeMu.RLock()
	defer m.storeMu.RUnlock()
	return m.store.Read(read)
}

func (s *state) encodeMeta() []byte {
	var w codec.Writer
	w.Uint(s.level)
	w.Uint(s.applied)
	writeID(&w, s.identity.Cluster)
	writeID(&w, s.identity.Epoch)
	w.Uint(s.requests.first)
	w.Time(s.requests.forgotten)
	return w.Buf
}

func (s *State) encode() []byte {
	var w codec.Writer
	w.Int(s.Barrier)
	for _, number := range []uint64{s.Head.Number, s.Oldest, s.Pinned, s.Publication, s.Unconfirmed, uint64(s.withdrawn), s.events} {
		w.Uint(number)
	}
	w.Time(s.Deadline)
	s.Retention.write(&w)
	w.Int(len(s.Tags))
	for _, name := range slices.Sorted(maps.Keys(s.Tags)) {
		w.String(name)
		w.Uint(s.Tags[name])
	}
	return w.Buf
}
