package wal

import (
	"slices"
)

type pruning struct {
	oldest uint64
	keep   []uint64
	sweep  bool
}

// Prune drops a table's versions before oldest, but for those in keep. It
// takes effect after the batch's commits, and replaces an earlier call.
// With sweep, it also reads every route to forget the withdrawn ones.
func (b *Batch) Prune(table string, oldest uint64, keep []uint64, sweep bool) {
	t := b.table(table)
	t.prune = &pruning{oldest, keep, sweep || t.prune != nil && t.prune.sweep}
}

// keptBefore lists the stored versions that precede limit, oldest first.
func (tx *Tx) keptBefore(table string, limit uint64) (numbers []uint64) {
	for key := range tx.scan(spaceOf(spaceVersions, table), nil) {
		if numberIn(key) >= limit {
			break
		}
		numbers = append(numbers, numberIn(key))
	}
	return numbers
}

// prune hands what each dropped record would undo to the nearest kept version
// before it. A kept version thus costs at most a row for each route.
func (tx *Tx) prune(table string, p pruning) {
	heir := inheritance{tx: tx}
	for _, version := range tx.keptBefore(table, p.oldest) {
		heir.take(spaceOf(spaceChanges, table, version))
		if slices.Contains(p.keep, version) {
			heir.settle()
			heir.space = spaceOf(spaceKept, table, version)
			continue
		}
		heir.take(spaceOf(spaceKept, table, version))
		tx.delete(spaceOf(spaceVersions, table, version))
	}
	heir.settle()
	if p.sweep {
		tx.sweep(spaceOf(spaceRoutes, table), p.oldest)
	}
}

// An inheritance gathers rows for a kept version. The first row for a subject
// is the one that the version had.
type inheritance struct {
	tx    *Tx
	space []byte // nil while no kept version precedes
	rows  []row
}

func (h *inheritance) take(space []byte) {
	for _, key := range h.tx.keys(space) {
		if h.space != nil {
			h.rows = h.tx.decode(h.rows, key, h.tx.get(key))
		}
		if h.tx.delete(key); len(h.rows) >= changesPerRound {
			h.settle()
		}
	}
}

func (h *inheritance) settle() {
	sorted := make([]*row, len(h.rows))
	for i := range h.rows {
		sorted[i] = &h.rows[i]
	}
	slices.SortStableFunc(sorted, func(a, b *row) int { return a.Compare(b.Subject) })
	h.tx.merge(h.space, sorted, func(i int, stored *row, fresh bool) {
		if fresh {
			stored.action, stored.version, stored.source = sorted[i].action, sorted[i].version, sorted[i].source
		}
	})
	h.rows = h.rows[:0]
}

func (tx *Tx) sweep(space []byte, oldest uint64) {
	var rows []row
	for _, key := range tx.keys(space) {
		rows = tx.decode(rows[:0], key, tx.get(key))
		before := len(rows)
		rows = slices.DeleteFunc(rows, func(r row) bool { return r.action.IsZero() && r.version < oldest })
		if len(rows) < before {
			tx.store(space, key, rows)
		}
	}
}
