package raftfsm

import (
	"errors"
	"fmt"
	"os"
)

// Rebirth prepares the closed database at path to start a new Raft log under a
// new epoch, after a restore or a forced recovery. The cluster id, the history
// and the outcomes of requests stay; the applied index and every Publication
// go back to 0, and staged uploads are dropped. It is all or nothing.
//
// The new log does not lead to this state, so other nodes must get it by snapshot.
func Rebirth(path string, epoch ID) error {
	if _, err := os.Stat(path); err != nil { // Open would create it
		return err
	}
	m, err := Open(path)
	if err != nil {
		return err
	}
	return errors.Join(m.rebirth(epoch), m.Close())
}

// rebirth takes no lock, as the machine is not shared.
func (m *Machine) rebirth(epoch ID) error {
	if epoch == (ID{}) || epoch == m.identity.Epoch {
		return fmt.Errorf("epoch %v is not a new one for %s", epoch, m.path)
	}
	m.applied, m.flushed, m.identity.Epoch = 0, 0, epoch
	for id := range m.uploads {
		m.dropUpload(id)
	}
	for name, t := range m.tables {
		t.Publication, m.dirty[name] = 0, true
		m.parts.toggle(t.sum)
		t.sum = t.hash()
		m.parts.toggle(t.sum)
	}
	// A retry must not be told to wait for a publication of the old log.
	for i, packed := range m.requests.queue {
		q := decodeRequest(packed)
		if result, err := q.outcome.Result(); err == nil && result.Publication != 0 {
			result.Publication = 0
			note := append([]byte(packed[:len(packed)-len(q.outcome)]), outcomeOf(result, nil)...)
			m.unflushed.Note(requestNote(m.requests.first+uint64(i)), note)
		}
	}
	return m.store.Write(m.takeBatch())
}
