package wal

import (
	"cmp"
	"slices"
)

// A round applies the changes of many versions to the control FIB in one pass,
// so that a block is rewritten once however often its routes flap.
type round struct {
	tx      *Tx
	table   string
	rows    []row
	commits []*Commit // of each row
	ends    []int     // of each chunk in rows
	sources map[Subject]string
}

func (tx *Tx) writeCommits(table string, commits []Commit) {
	r := round{tx: tx, table: table}
	for i := range commits {
		commit := &commits[i]
		if commit.SourcesOf != 0 {
			r.finish() // the log must be whole before it is read
			r.sources = tx.sourcesAt(table, commit.Version.Number-1, commit.SourcesOf)
		}
		tx.putVersion(table, commit.Version)
		for _, chunk := range commit.Changes.chunks {
			if r.rows = tx.decode(r.rows, nil, chunk); tx.err != nil {
				return
			}
			for len(r.commits) < len(r.rows) {
				r.commits = append(r.commits, commit)
			}
			if r.ends = append(r.ends, len(r.rows)); len(r.rows) >= changesPerRound {
				r.finish()
			}
		}
	}
	r.finish()
}

// sourcesAt returns the source in version to of each route changed since.
func (tx *Tx) sourcesAt(table string, head, to uint64) map[Subject]string {
	sources := map[Subject]string{}
	for record := range tx.Undo(table, head, to) {
		if subject := (Subject{record.Prefix, record.Group}); record.Source == "" {
			delete(sources, subject)
		} else {
			sources[subject] = record.Source
		}
	}
	return sources
}

func (r *round) finish() {
	order := make([]int32, len(r.rows))
	for i := range order {
		order[i] = int32(i)
	}
	slices.SortFunc(order, func(a, b int32) int {
		if c := r.rows[a].Compare(r.rows[b].Subject); c != 0 {
			return c
		}
		return cmp.Compare(a, b)
	})
	sorted := make([]*row, len(order))
	for i, at := range order {
		sorted[i] = &r.rows[at]
	}
	r.tx.merge(spaceOf(spaceRoutes, r.table), sorted, func(i int, stored *row, _ bool) {
		r.apply(r.commits[order[i]], sorted[i], stored)
	})
	start := 0
	for _, end := range r.ends {
		space := spaceOf(spaceChanges, r.table, r.commits[start].Version.Number)
		r.tx.put(join(space, r.rows[end-1].bound()), r.tx.rows.encode(r.rows[start:end]))
		start = end
	}
	r.rows, r.commits, r.ends = r.rows[:0], r.commits[:0], r.ends[:0]
}

// apply leaves in change what it replaces, which chains a route's history.
func (r *round) apply(commit *Commit, change, stored *row) {
	if stored.action != change.action {
		r.tx.damaged("table %q holds %v as %q, but version %d changes it from %q",
			r.table, stored.Subject, stored.action, commit.Version.Number, change.action)
	}
	change.version, change.source = stored.version, stored.source
	stored.action, stored.version, stored.source = change.next, commit.Version.Number, commit.Version.Source
	if commit.SourcesOf != 0 {
		stored.source = r.sources[stored.Subject]
	}
}
