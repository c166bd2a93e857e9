package wal

import (
	"bytes"
	"iter"
	"slices"
)

// A space of rows is cut into blocks. Each is stored under a bound that none of
// its rows exceeds, so one seek finds the block where a subject belongs.
const rowsPerBlock = 128

func (tx *Tx) decode(rows []row, key, block []byte) []row {
	rows, err := tx.rows.decode(rows, block)
	if tx.check(key, err); err != nil {
		return nil
	}
	return rows
}

// rowsFrom yields the rows of a space that do not precede from.
func (tx *Tx) rowsFrom(space []byte, from Subject) iter.Seq[*row] {
	return func(yield func(*row) bool) {
		var rows []row
		for key, block := range tx.scan(space, from.bound()) {
			rows = tx.decode(rows[:0], key, block)
			first, _ := search(rows, from)
			for i := first; i < len(rows); i++ {
				if !yield(&rows[i]) {
					return
				}
			}
		}
	}
}

func search(rows []row, subject Subject) (int, bool) {
	return slices.BinarySearchFunc(rows, subject, func(r row, s Subject) int { return r.Compare(s) })
}

// merge calls update for each of rows, which are sorted, with the stored row of
// its subject. If there was none, stored is blank and fresh is true.
func (tx *Tx) merge(space []byte, rows []*row, update func(i int, stored *row, fresh bool)) {
	var old, merged []row
	for i := 0; i < len(rows) && tx.err == nil; {
		key := join(space, lastBound)
		old, merged = old[:0], merged[:0]
		for found, block := range tx.scan(space, rows[i].bound()) {
			key, old = bytes.Clone(found), tx.decode(old, found, block)
			break
		}
		rest, bound := old, key[len(space):]
		for ; i < len(rows); i++ {
			subject := rows[i].Subject
			for len(rest) > 0 && rest[0].Compare(subject) <= 0 {
				merged, rest = append(merged, rest[0]), rest[1:]
			}
			fresh := len(merged) == 0 || merged[len(merged)-1].Subject != subject
			if fresh && len(rest) == 0 && bound[0] != lastBound[0] && bytes.Compare(subject.bound(), bound) > 0 {
				break
			}
			if fresh {
				merged = append(merged, row{Subject: subject})
			}
			update(i, &merged[len(merged)-1], fresh)
		}
		merged = append(merged, rest...)
		tx.store(space, key, merged)
	}
}

// store replaces the block at key, and splits it evenly if it has grown too large.
func (tx *Tx) store(space, key []byte, rows []row) {
	if len(rows) == 0 {
		tx.delete(key)
		return
	}
	for blocks := (len(rows) + rowsPerBlock - 1) / rowsPerBlock; blocks > 1; blocks-- {
		size := len(rows) / blocks
		tx.put(join(space, rows[size-1].bound()), tx.rows.encode(rows[:size]))
		rows = rows[size:]
	}
	tx.put(key, tx.rows.encode(rows))
}
