package raftfsm

import (
	"bytes"
	"fmt"

	"github.com/fibstore/fibstore/fib"
	"github.com/fibstore/fibstore/internal/codec"
	"github.com/fibstore/fibstore/snapshot"
	"github.com/fibstore/fibstore/wal"
)

func (m *Machine) loadState(store *wal.DB) (loaded state, err error) {
	err = store.Read(func(tx *wal.Tx) error {
		var sum checksum
		if loaded, sum, err = loadMeta(tx); err != nil {
			return err
		}
		for key, value := range tx.Notes(noteRequests) {
			if key != requestNote(loaded.requests.first+uint64(len(loaded.requests.queue))) {
				return damaged("a request's outcome is missing")
			}
			loaded.requests.add(decodeRequest(string(value)).id, value)
		}
		for key, value := range tx.Notes(noteUploads) {
			if err := loaded.loadPiece(key, value); err != nil {
				return err
			}
		}
		for key := range tx.Notes(noteTables) {
			t, err := m.loadTable(tx, key[len(noteTables):])
			if err != nil {
				return err
			}
			loaded.tables[t.Name], t.sum = t, t.hash()
			loaded.parts.toggle(t.sum)
		}
		if sum != loaded.sum() {
			return damaged("its tables, uploads and requests do not match the digest stored with them")
		}
		return nil
	})
	if err != nil {
		loaded.releaseTables()
	}
	return loaded, err
}

func damaged(format string, args ...any) error {
	return fmt.Errorf("the database is %w: %w", fib.ErrDamaged, fmt.Errorf(format, args...))
}

// loadMeta also returns the sum that the whole state must have.
func loadMeta(tx *wal.Tx) (s state, sum checksum, err error) {
	s = state{level: firstLevel, tables: map[string]*Table{}, uploads: map[ID]*upload{}, requests: requests{byID: map[ID]uint64{}}}
	note := tx.Note(noteMeta)
	if note == nil {
		return s, s.sum(), nil
	}
	r := codec.NewReader(note)
	s.level = r.Uint()
	if err := checkLevel(s.level); err != nil {
		return s, sum, err
	}
	s.applied, s.identity = r.Uint(), Identity{readID(r), readID(r)}
	s.requests.first, s.requests.forgotten = r.Uint(), r.Time()
	r.Fill(sum[:])
	if err := r.Finish(); err != nil {
		return s, sum, damaged("its applied index: %w", err)
	}
	return s, sum, nil
}

func (s *state) loadPiece(key string, value []byte) error {
	var id ID
	copy(id[:], key[len(noteUploads):])
	pieces := 0
	if u := s.uploads[id]; u != nil {
		pieces = len(u.pieces)
	}
	r := codec.NewReader(bytes.Clone(value))
	at := r.Time()
	if key != uploadNote(id, pieces) || r.Err() != nil {
		return damaged("a piece of upload %v is missing", id)
	}
	s.addPiece(id, value, r.Rest(), at)
	return nil
}

// storedState reads a table's note. Of the head, that holds only the number.
func storedState(tx *wal.Tx, name string) (State, error) {
	r := codec.NewReader(tx.Note(noteTables + name))
	s := State{Name: name, Barrier: r.Int(), Tags: map[string]uint64{}}
	s.Head.Number, s.Oldest, s.Pinned, s.Publication, s.Unconfirmed = r.Uint(), r.Uint(), r.Uint(), r.Uint(), r.Uint()
	s.withdrawn, s.events, s.Deadline, s.Retention = int(r.Uint()), r.Uint(), r.Time(), readRetention(r)
	for range r.Count() {
		tag := r.String()
		s.Tags[tag] = r.Uint()
	}
	if err := r.Finish(); err != nil {
		return s, damaged("table %s: %w", name, err)
	}
	return s, nil
}

func (m *Machine) loadTable(tx *wal.Tx, name string) (*Table, error) {
	stored, err := storedState(tx, name)
	if err != nil {
		return nil, err
	}
	t, err := m.newTable(name, stored.Barrier)
	if err != nil {
		return nil, damaged("table %s: %s", name, err.Error())
	}
	t.State = stored
	if err := t.loadContent(tx, stored.Head.Number); err != nil {
		t.Release()
		return nil, err
	}
	return t, nil
}

func (t *Table) loadContent(tx *wal.Tx, head uint64) (err error) {
	if t.Head, err = t.Stored(tx, head); err != nil {
		return err
	}
	content, err := snapshot.Head(tx, t.Name, t.head, t.Head)
	if err != nil {
		return err
	}
	t.head.Release()
	t.head = content
	published, err := t.Stored(tx, t.Published())
	if err == nil {
		content, err = snapshot.Rewind(tx, t.Name, t.head, head, published)
	}
	if err == nil {
		t.publish(content)
	}
	return err
}
