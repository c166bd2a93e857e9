package raftfsm

import (
	"errors"
	"io"

	"github.com/hashicorp/raft"

	"github.com/fibstore/fibstore/internal/fault"
	"github.com/fibstore/fibstore/snapshot"
	"github.com/fibstore/fibstore/wal"
)

// ErrSnapshotWithdrawn is from a snapshot whose database was replaced before Persist. A new one will do.
var ErrSnapshotWithdrawn = errors.New("the database was replaced while the snapshot waited")

// Snapshot keeps the present state for Raft to persist.
func (m *Machine) Snapshot() (raft.FSMSnapshot, error) {
	f := &frozen{machine: m}
	return f, m.freeze(func(view *wal.View) { m.waiting.Store(f, view) })
}

// Backup writes the present state as a snapshot stream. The database cannot
// reuse space meanwhile, so w should be a local file.
func (m *Machine) Backup(w io.Writer) error {
	var view *wal.View
	if err := m.freeze(func(opened *wal.View) { view = opened }); err != nil {
		return err
	}
	defer view.Close()
	return writeView(w, view)
}

// freeze hands over the view while the file cannot be replaced.
func (m *Machine) freeze(keep func(*wal.View)) error {
	if err := m.Flush(); err != nil {
		return err
	}
	m.storeMu.RLock()
	defer m.storeMu.RUnlock()
	view, err := m.store.View()
	if err == nil {
		keep(view)
	}
	return err
}

func writeView(w io.Writer, view *wal.View) error {
	return view.Read(func(tx *wal.Tx) error {
		meta, _, err := loadMeta(tx)
		if err != nil {
			return err
		}
		return snapshot.Write(w, tx, meta.applied)
	})
}

// A frozen state's view belongs to whoever takes it out of Machine.waiting.
type frozen struct{ machine *Machine }

func (f *frozen) take() *wal.View {
	taken, _ := f.machine.waiting.LoadAndDelete(f)
	view, _ := taken.(*wal.View)
	return view
}

func (f *frozen) Persist(sink raft.SnapshotSink) error {
	view := f.take()
	if view == nil {
		return errors.Join(ErrSnapshotWithdrawn, sink.Cancel())
	}
	defer view.Close()
	if err := writeView(sink, view); err != nil {
		return errors.Join(err, sink.Cancel())
	}
	return fault.Step(fault.SnapshotSave, sink.Close)
}

func (f *frozen) Release() {
	if view := f.take(); view != nil {
		view.Close()
	}
}

// withdrawSnapshots must come before any wait for the database's readers. Between
// Snapshot and Persist, Raft waits for its main loop, which may be waiting for us.
func (m *Machine) withdrawSnapshots() {
	for f := range m.waiting.Range {
		f.(*frozen).Release()
	}
}
