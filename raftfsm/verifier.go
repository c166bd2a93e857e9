package raftfsm

import (
	"hash/maphash"
	"slices"

	"github.com/fibstore/fibstore/fib"
	"github.com/fibstore/fibstore/pdag"
	"github.com/fibstore/fibstore/snapshot"
	"github.com/fibstore/fibstore/wal"
)

const (
	// rowsPerVisit keeps a verifier's transactions short.
	rowsPerVisit = 1 << 13
	// rowsPerVersion is about what a version costs beside its changes.
	rowsPerVersion = 16
)

// A verifier reads a table's routes, and then walks its history back from the
// head. It can stop after any row, and go on in a later transaction.
type verifier struct {
	table *Table
	// next does a little more, given the table as the transaction has it. It is nil at the end.
	next   func(*wal.Tx, *State) error
	budget int
	from   wal.Subject // the first row not read yet

	at      uint64
	content *pdag.Table // of version at
	hash    fib.Digest  // that version at must have
	routes  int         // and groups, of the head, seen so far

	// The undoing of version at, so far.
	version fib.Version
	draft   *pdag.Draft
	counts  fib.Counts

	// Every change is named by exactly one record: the route's own, or the one that
	// a later change replaced. Each version's balance comes to zero if that holds.
	balances map[uint64]balance
	seed     maphash.Seed
}

type balance struct{ plain, withSource uint64 }

func newVerifier(t *Table) *verifier {
	v := &verifier{table: t, at: t.Head.Number, content: t.head.Retain(), hash: t.Head.Hash, balances: map[uint64]balance{}, seed: maphash.MakeSeed()}
	v.next = v.checkRoutes
	return v
}

func (v *verifier) release() {
	if v.draft != nil {
		v.draft.Discard()
	}
	v.content.Release()
}

func (v *verifier) advance(tx *wal.Tx) error {
	now, err := storedState(tx, v.table.Name)
	for v.budget = rowsPerVisit; err == nil && tx.Err() == nil && v.next != nil && v.budget > 0; {
		err = v.next(tx, &now)
	}
	return err
}

// spend reports whether the row of a record can still be read in this transaction.
func (v *verifier) spend(record fib.Record) bool {
	v.from = wal.Subject{Prefix: record.Prefix, Group: record.Group}
	v.budget--
	return v.budget >= 0
}

func (v *verifier) book(record fib.Record, now *State) {
	if record.Version < max(now.Oldest, 1) {
		return
	}
	b := v.balances[record.Version]
	b.withSource ^= maphash.Comparable(v.seed, record)
	record.Source = ""
	b.plain ^= maphash.Comparable(v.seed, record)
	v.balances[record.Version] = b
}

func (v *verifier) holds(subject wal.Subject) (action fib.Action) {
	if subject.Group != "" {
		action, _ = v.content.DAG().Group(subject.Group)
	} else {
		action, _ = v.content.Get(subject.Prefix)
	}
	return action
}

func (v *verifier) checkRoutes(tx *wal.Tx, now *State) error {
	records, overtaken := tx.Reader(v.table.Name), now.Oldest > v.at
	for record := range tx.Records(v.table.Name, v.from) {
		if !v.spend(record) {
			return nil
		}
		if record.Version > v.at {
			if overtaken {
				continue
			}
			record = records.At(v.from, v.at)
		}
		if want := v.holds(v.from); record.Action != want {
			return mismatch("%v is stored as %q, not %q", v.from, record.Action, want)
		}
		if v.book(record, now); !record.Action.IsZero() {
			v.routes++
		}
	}
	if want := v.content.Len() + len(slices.Collect(v.content.DAG().Groups())); v.routes != want && !overtaken {
		return mismatch("%d routes and groups are stored, not %d", v.routes, want)
	}
	v.next = v.checkVersion
	return nil
}

func (v *verifier) checkVersion(tx *wal.Tx, now *State) (err error) {
	v.budget -= rowsPerVersion
	if v.next = v.checkKept; v.at < now.Oldest && !now.keeps(v.at) {
		return nil
	}
	if v.version, err = v.table.Stored(tx, v.at); err != nil {
		return err
	}
	switch got, want := v.content, v.version; {
	case want.Hash != v.hash:
		return mismatch("its hash is %s, but the chain has %s", want.Hash.Short(), v.hash.Short())
	case got.Digest() != want.Digest || got.DAG().Digest() != want.ForwardingDigest || got.Len() != want.Routes:
		return mismatch("the changes of version %d lead back to %d routes with digests %s and %s, not %d with %s and %s", v.at+1,
			got.Len(), got.Digest().Short(), got.DAG().Digest().Short(), want.Routes, want.Digest.Short(), want.ForwardingDigest.Short())
	case v.at == 0:
		v.next = nil
	default:
		v.next, v.draft, v.from, v.counts = v.checkChanges, got.Draft(), wal.Subject{}, fib.Counts{}
	}
	return nil
}

func (v *verifier) checkChanges(tx *wal.Tx, now *State) error {
	if v.at < now.Oldest {
		v.draft.Discard()
		v.next = v.checkKept
		return nil
	}
	var edits []fib.Edit
	for old, action := range tx.Replaced(v.table.Name, v.at, v.from) {
		if !v.spend(old) {
			break
		}
		if action != v.holds(v.from) || action == old.Action || old.Version >= v.at {
			return mismatch("it cannot have changed %v from %q of version %d to %q", v.from, old.Action, old.Version, action)
		}
		v.book(old, now)
		v.book(fib.Record{Prefix: old.Prefix, Group: old.Group, Action: action, Version: v.at, Source: v.version.Source}, now)
		v.counts.Count(fib.Change{Old: old.Action, New: action})
		edits = append(edits, old.Edit())
	}
	if _ = v.draft.Apply(edits...); v.budget < 0 { // Commit returns the error again
		return nil
	}
	return v.stepBack()
}

func (v *verifier) stepBack() error {
	if v.counts != v.version.Counts {
		return mismatch("its changes count %+v, not %+v", v.counts, v.version.Counts)
	}
	// A rollback or a revert gives routes back to sources that are not its own.
	ownSource := v.version.Operation == "apply" || v.version.Operation == "import"
	if b := v.balances[v.at]; b.plain != 0 || ownSource && b.withSource != 0 {
		return mismatch("the records that name it as their origin do not match its changes and its source")
	}
	delete(v.balances, v.at)
	earlier, err := v.draft.Commit()
	if err != nil {
		return mismatch("its changes cannot be undone: %v", err)
	}
	v.moveTo(v.at-1, earlier, v.version.Parent)
	return nil
}

func (v *verifier) moveTo(number uint64, content *pdag.Table, hash fib.Digest) {
	v.content.Release()
	v.at, v.content, v.hash, v.next = number, content, hash, v.checkVersion
}

// checkKept crosses the pruned versions to the next that is kept. That takes one
// transaction, of at most a row for each route, since pruning moves those rows.
func (v *verifier) checkKept(tx *wal.Tx, now *State) error {
	kept := now.Kept()
	count, _ := slices.BinarySearch(kept, v.at)
	if v.next, v.budget = nil, 0; count == 0 {
		return nil
	}
	from := v.at
	v.at = kept[count-1]
	version, err := v.table.Stored(tx, v.at)
	if err != nil {
		return err
	}
	if v.at+1 == from && v.version.Number == from && v.version.Parent != version.Hash {
		return mismatch("its hash is %s, but the chain has %s", version.Hash.Short(), v.version.Parent.Short())
	}
	content, err := snapshot.Rewind(tx, v.table.Name, v.content, from, version)
	if err == nil {
		v.moveTo(v.at, content, version.Hash)
	}
	return err
}
