package wal

import (
	"iter"
	"maps"
	"slices"

	"github.com/fibstore/fibstore/fib"
)

const (
	changesPerChunk = 512
	// changesPerRound bounds the memory that Write spends on unpacked changes.
	changesPerRound = 1 << 16
)

// Changes are those of one version, packed.
type Changes struct {
	fib.Counts
	chunks [][]byte
}

// Pack takes changes in listing order, as pdag.Diff yields them.
func Pack(changes iter.Seq[fib.Change]) Changes {
	var packed Changes
	var c rowCodec
	var rows []row
	for change := range changes {
		packed.Count(change)
		rows = append(rows, row{Subject: Subject{change.Prefix, change.Group}, action: change.Old, next: change.New})
		if len(rows) == changesPerChunk {
			packed.chunks, rows = append(packed.chunks, c.encode(rows)), rows[:0]
		}
	}
	if len(rows) > 0 {
		packed.chunks = append(packed.chunks, c.encode(rows))
	}
	return packed
}

// A Commit is a version to be stored.
type Commit struct {
	Version fib.Version
	Changes Changes
	// If SourcesOf is not 0, each route changed goes back to the source that it
	// had in that version, rather than to Version.Source.
	SourcesOf uint64
}

// A Batch is what one transaction writes. Its zero value is ready to use.
type Batch struct {
	tables  map[string]*tableBatch
	notes   map[string][]byte
	changes int
}

type tableBatch struct {
	commits []Commit
	events  map[[2]uint64]fib.Event
	prune   *pruning
}

func (b *Batch) table(name string) *tableBatch {
	if b.tables == nil {
		b.tables = map[string]*tableBatch{}
	}
	if b.tables[name] == nil {
		b.tables[name] = &tableBatch{events: map[[2]uint64]fib.Event{}}
	}
	return b.tables[name]
}

// Commit adds a table's next version.
func (b *Batch) Commit(table string, commit Commit) {
	t := b.table(table)
	t.commits = append(t.commits, commit)
	b.changes += commit.Changes.Total()
}

// Changes returns the number of changes in the batch's commits.
func (b *Batch) Changes() int { return b.changes }

// Event adds to a table's audit trail. Each event needs a higher index than the last.
func (b *Batch) Event(table string, index uint64, event fib.Event) {
	b.table(table).events[[2]uint64{event.Head, index}] = event
}

// Note sets a record of the caller's own, or removes it if value is nil. The
// caller must not change value afterwards.
func (b *Batch) Note(key string, value []byte) {
	if b.notes == nil {
		b.notes = map[string][]byte{}
	}
	b.notes[key] = value
}

// Write stores a batch, all or nothing, and syncs it.
func (db *DB) Write(b *Batch) error {
	return db.update(func(tx *Tx) {
		for _, name := range slices.Sorted(maps.Keys(b.tables)) {
			t := b.tables[name]
			tx.writeCommits(name, t.commits)
			tx.writeEvents(name, t.events)
			if t.prune != nil {
				tx.prune(name, *t.prune)
			}
		}
		for _, name := range slices.Sorted(maps.Keys(b.notes)) { // bbolt is slow on unsorted keys
			if key, value := noteKey(name), b.notes[name]; value == nil {
				tx.delete(key)
			} else {
				tx.put(key, slices.Clip(value))
			}
		}
	})
}

func noteKey(name string) []byte { return append([]byte{spaceNotes}, name...) }

// Note returns one note, or nil. It is good only during the transaction.
func (tx *Tx) Note(key string) []byte { return tx.get(noteKey(key)) }

// Notes yields the notes whose keys start with prefix, in order. The values are
// good only during the transaction.
func (tx *Tx) Notes(prefix string) iter.Seq2[string, []byte] {
	return func(yield func(string, []byte) bool) {
		for key, value := range tx.scan(noteKey(prefix), nil) {
			if !yield(string(key[1:]), value) {
				return
			}
		}
	}
}
