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
		if loaded, err = loadMeta(tx); err != nil {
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
		for key, value := range tx.Notes(noteTables) {
			t, err := m.loadTable(tx, key[len(noteTables):], value)
			if err != nil {
				return err
			}
			loaded.tables[t.Name] = t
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

func loadMeta(tx *wal.Tx) (state, error) {
	s := state{tables: map[string]*Table{}, uploads: map[ID]*upload{}, requests: requests{byID: map[ID]uint64{}}}
	for _, value := range tx.Notes(noteMeta) {
		r := codec.NewReader(value)
		s.applied, s.identity = r.Uint(), Identity{readID(r), readID(r)}
		s.requests.first, s.requests.forgotten = r.Uint(), r.Time()
		if err := r.Finish(); err != nil {
			return s, damaged("its applied index: %w", err)
		}
	}
	return s, nil
}

func (s *state) loadPiece(key string, value []byte) error {
	var id ID
	copy(id[:], key[len(noteUploads):])
	if s.uploads[id] == nil {
		s.uploads[id] = &upload{}
	}
	r := codec.NewReader(bytes.Clone(value))
	at := r.Time()
	if key != uploadNote(id, len(s.uploads[id].pieces)) || r.Err() != nil {
		return damaged("a piece of upload %v is missing", id)
	}
	s.uploads[id].add(r.Rest(), at)
	return nil
}

func (m *Machine) loadTable(tx *wal.Tx, name string, note []byte) (*Table, error) {
	r := codec.NewReader(note)
	t, err := m.newTable(name, r.Int())
	if err != nil {
		return nil, damaged("table %s: %w", name, err)
	}
	head := r.Uint()
	t.Oldest, t.Pinned, t.Publication, t.Unconfirmed, t.withdrawn = r.Uint(), r.Uint(), r.Uint(), r.Uint(), int(r.Uint())
	t.Deadline, t.Retention, t.Tags = r.Time(), readRetention(r), map[string]uint64{}
	for range r.Count() {
		name := r.String()
		t.Tags[name] = r.Uint()
	}
	if err = r.Finish(); err != nil {
		err = damaged("table %s: %w", name, err)
	} else {
		err = t.loadContent(tx, head)
	}
	if err != nil {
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
