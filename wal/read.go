package wal

import (
	"iter"
	"slices"

	"github.com/fibstore/fibstore/fib"
)

// Records yields a table's groups and routes, in listing order, from a subject
// on. One with no action is withdrawn, and may be forgotten once the version
// that withdrew it is pruned.
func (tx *Tx) Records(table string, from Subject) iter.Seq[fib.Record] {
	return func(yield func(fib.Record) bool) {
		for r := range tx.rowsFrom(spaceOf(spaceRoutes, table), from) {
			if !yield(r.record()) {
				return
			}
		}
	}
}

// Changes yields what one version changed, in listing order, from a subject on.
func (tx *Tx) Changes(table string, version uint64, from Subject) iter.Seq[fib.Change] {
	return func(yield func(fib.Change) bool) {
		for r := range tx.rowsFrom(spaceOf(spaceChanges, table, version), from) {
			if !yield(r.change()) {
				return
			}
		}
	}
}

// Replaced is Changes with the whole of each record that the version replaced,
// and the action put in its place.
func (tx *Tx) Replaced(table string, version uint64, from Subject) iter.Seq2[fib.Record, fib.Action] {
	return func(yield func(fib.Record, fib.Action) bool) {
		for r := range tx.rowsFrom(spaceOf(spaceChanges, table, version), from) {
			if !yield(r.record(), r.next) {
				return
			}
		}
	}
}

// Oldest returns the first version whose changes are stored, or 0 if none is.
func (tx *Tx) Oldest(table string) uint64 {
	for key := range tx.scan(spaceOf(spaceChanges, table), nil) {
		return numberIn(key)
	}
	return 0
}

// Undo yields the records that turn version from into the earlier version to,
// when set in order. Version to must not have been pruned, or else be kept.
func (tx *Tx) Undo(table string, from, to uint64) iter.Seq[fib.Record] {
	return func(yield func(fib.Record) bool) {
		undo := func(space []byte) bool {
			for r := range tx.rowsFrom(space, Subject{}) {
				if !yield(r.record()) {
					return false
				}
			}
			return true
		}
		oldest := tx.Oldest(table)
		for version := from; version > to && version >= oldest; version-- {
			if !undo(spaceOf(spaceChanges, table, version)) {
				return
			}
		}
		for _, kept := range slices.Backward(tx.keptBefore(table, min(from, oldest))) {
			if kept < to || !undo(spaceOf(spaceKept, table, kept)) {
				return
			}
		}
	}
}

// A Reader finds records one by one. It remembers the blocks that it read, so
// subjects in listing order cost little.
type Reader struct {
	tx     *Tx
	table  string
	oldest uint64
	blocks map[[2]uint64][]row // by space and version
}

// Reader returns a Reader that is good during the transaction.
func (tx *Tx) Reader(table string) *Reader {
	return &Reader{tx: tx, table: table, oldest: tx.Oldest(table), blocks: map[[2]uint64][]row{}}
}

func (r *Reader) find(space byte, subject Subject, version ...uint64) (row, bool) {
	const maxBlocks = 256
	id := [2]uint64{uint64(space)}
	copy(id[1:], version)
	rows := r.blocks[id]
	if len(rows) == 0 || rows[0].Compare(subject) > 0 || rows[len(rows)-1].Compare(subject) < 0 {
		rows = rows[:0]
		for key, block := range r.tx.scan(spaceOf(space, r.table, version...), subject.bound()) {
			rows = r.tx.decode(rows, key, block)
			break
		}
		if len(r.blocks) == maxBlocks {
			clear(r.blocks)
		}
		r.blocks[id] = rows
	}
	if i, found := search(rows, subject); found {
		return rows[i], true
	}
	return row{Subject: subject}, false
}

// Newest returns the subject's record, which is blank if it never had one.
func (r *Reader) Newest(subject Subject) fib.Record {
	stored, _ := r.find(spaceRoutes, subject)
	return stored.record()
}

// Before returns the record that this one replaced, unless the change is pruned.
func (r *Reader) Before(record fib.Record) (fib.Record, bool) {
	if record.Version == 0 || record.Version < r.oldest {
		return fib.Record{}, false
	}
	subject := Subject{record.Prefix, record.Group}
	replaced, found := r.find(spaceChanges, subject, record.Version)
	if !found || replaced.version >= record.Version {
		r.tx.damaged("version %d of table %q lacks its change to %v", record.Version, r.table, subject)
	}
	return replaced.record(), r.tx.err == nil
}

// At returns the subject's record in a version that is not pruned, or is kept.
func (r *Reader) At(subject Subject, version uint64) fib.Record {
	record := r.Newest(subject)
	for record.Version > version {
		before, stored := r.Before(record)
		if !stored {
			break
		}
		record = before
	}
	if version < r.oldest && (record.Version > version || record.Version == 0) {
		for _, kept := range r.tx.keptBefore(r.table, r.oldest) {
			if kept < version {
				continue
			}
			if old, found := r.find(spaceKept, subject, kept); found {
				return old.record()
			}
		}
	}
	return record
}
