package raftfsm

import (
	"errors"
	"fmt"
	"io"
	"os"

	"github.com/fibstore/fibstore/internal/durable"
	"github.com/fibstore/fibstore/internal/fault"
	"github.com/fibstore/fibstore/snapshot"
	"github.com/fibstore/fibstore/wal"
)

// Restore replaces the state with a snapshot's, once all of that is checked.
// Raft counts the snapshot as applied whatever happens, so a failure stops the machine.
func (m *Machine) Restore(stream io.ReadCloser) error {
	if err := fault.Step(fault.SnapshotInstall, func() error { return m.restore(stream) }); err != nil {
		return m.fail(fmt.Errorf("restoring a snapshot: %w", err))
	}
	return nil
}

func (m *Machine) restore(stream io.Reader) error {
	m.withdrawSnapshots() // a flush that must grow the file waits for readers too
	m.flushing.Lock()
	defer m.flushing.Unlock()
	path := m.path + unfinished
	defer discard(path)
	if err := errors.Join(m.Err(), snapshot.Unpack(stream, path)); err != nil {
		return err
	}
	store, err := wal.Open(path)
	if err != nil {
		return err
	}
	loaded, err := m.loadState(store)
	if err = errors.Join(err, store.Close()); err != nil {
		return err
	}
	m.storeMu.Lock()
	defer m.storeMu.Unlock()
	err = m.swapFile(path)
	m.mu.Lock()
	defer m.mu.Unlock()
	m.adopt(loaded)
	return err
}

// unfinished ends the name of a database that is to replace the machine's.
const unfinished = ".new"

// discard removes a file that was not put in place. The next Open removes one that stays.
func discard(path string) { _ = os.Remove(path) }

// swapFile needs the first two locks.
func (m *Machine) swapFile(path string) error {
	m.withdrawSnapshots()
	if err := errors.Join(m.store.Close(), durable.Rename(path, m.path)); err != nil {
		return err
	}
	store, err := wal.Open(m.path)
	if err == nil {
		m.store = store
	}
	return err
}

// Compact rewrites the database without its free space. Commands go on meanwhile,
// until one needs history that is not yet flushed.
func (m *Machine) Compact() error {
	if err := m.Flush(); err != nil {
		return err
	}
	m.flushing.Lock()
	defer m.flushing.Unlock()
	path := m.path + unfinished
	defer discard(path)
	if err := m.store.Read(func(tx *wal.Tx) error { return wal.Load(path, tx.Dump()) }); err != nil {
		return err
	}
	m.storeMu.Lock()
	defer m.storeMu.Unlock()
	if err := m.swapFile(path); err != nil {
		return m.fail(err)
	}
	return nil
}
