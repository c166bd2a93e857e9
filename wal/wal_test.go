package wal

import (
	"fmt"
	"maps"
	"net/netip"
	"path/filepath"
	"slices"
	"testing"
	"time"

	"github.com/fibstore/fibstore/fib"
	"github.com/fibstore/fibstore/internal/fibtest"
)

func openNew(t *testing.T) *DB {
	db := fibtest.Must(Open(filepath.Join(t.TempDir(), "fib.db")))
	t.Cleanup(func() { fibtest.Check(t, db.Close()) })
	return db
}

func read(t *testing.T, db *DB, use func(*Tx)) {
	t.Helper()
	fibtest.Check(t, db.Read(func(tx *Tx) error {
		use(tx)
		return nil
	}))
}

// A history holds, for each version, what the database must say of it.
type history struct {
	versions []fib.Version
	changes  [][]fib.Change
	records  []map[Subject]fib.Record
}

func newHistory() *history {
	return &history{[]fib.Version{{}}, [][]fib.Change{nil}, []map[Subject]fib.Record{{}}}
}

func (h *history) commit(edits []fib.Edit) Commit {
	number := uint64(len(h.versions))
	version := fib.Version{Number: number, Time: time.Unix(int64(number), 7).UTC(), Author: "author", Source: fmt.Sprint("feed", number%3), Digest: fib.Digest{1}}
	actions := map[Subject]fib.Action{}
	for _, edit := range edits {
		actions[Subject{edit.Prefix, edit.Group}] = edit.Action
	}
	var changes []fib.Change
	records := maps.Clone(h.records[number-1])
	for _, s := range slices.SortedFunc(maps.Keys(actions), Subject.Compare) {
		if old := records[s].Action; old != actions[s] {
			changes = append(changes, fib.Change{Prefix: s.Prefix, Group: s.Group, Old: old, New: actions[s]})
			records[s] = fib.Record{Prefix: s.Prefix, Group: s.Group, Action: actions[s], Version: number, Source: version.Source}
		}
	}
	packed := Pack(slices.Values(changes))
	version.Counts = packed.Counts
	version.Hash = Hash("main", version)
	h.versions, h.changes, h.records = append(h.versions, version), append(h.changes, changes), append(h.records, records)
	return Commit{Version: version, Changes: packed}
}

func live(records map[Subject]fib.Record) map[Subject]fib.Record {
	records = maps.Clone(records)
	maps.DeleteFunc(records, func(_ Subject, r fib.Record) bool { return r.Action.IsZero() })
	return records
}

func (h *history) check(t *testing.T, tx *Tx, oldest uint64, kept []uint64) {
	head := uint64(len(h.versions) - 1)
	stored := map[Subject]fib.Record{}
	for record := range tx.Records("main", Subject{}) {
		stored[Subject{record.Prefix, record.Group}] = record
	}
	for number := uint64(1); number <= head; number++ {
		version, found := tx.Version("main", number)
		if found != (number >= oldest || slices.Contains(kept, number)) || found && version != h.versions[number] {
			t.Fatalf("version %d is %+v (%t)", number, version, found)
		}
		if !found {
			continue
		}
		if want := h.changes[number]; number >= oldest {
			middle := want[len(want)/2]
			if !slices.Equal(slices.Collect(tx.Changes("main", number, Subject{})), want) ||
				!slices.Equal(slices.Collect(tx.Changes("main", number, Subject{middle.Prefix, middle.Group})), want[len(want)/2:]) {
				t.Fatalf("version %d has other changes", number)
			}
		}
		undone := maps.Clone(stored)
		for record := range tx.Undo("main", head, number) {
			undone[Subject{record.Prefix, record.Group}] = record
		}
		if !maps.Equal(live(undone), live(h.records[number])) {
			t.Fatalf("undoing to version %d gives other records", number)
		}
	}
}

func TestRoundTripWithPruning(t *testing.T) {
	fibtest.Seeds(t, 5, func(t *testing.T, r *fibtest.Random) {
		db, h := openNew(t), newHistory()
		oldest, kept := uint64(1), []uint64{}
		for round := range 8 {
			var b Batch
			for range 1 + r.IntN(3) {
				b.Commit("main", h.commit(append(r.Edits(r.IntN(1500)), fib.Edit{Group: "g", Action: fibtest.Gateway(len(h.versions))})))
			}
			if round%2 == 1 {
				kept = append(slices.DeleteFunc(kept, func(uint64) bool { return r.IntN(3) == 0 }), oldest)
				oldest += r.Uint64N(uint64(len(h.versions)) - oldest)
				b.Prune("main", oldest, kept, r.IntN(2) == 0)
			}
			fibtest.Check(t, db.Write(&b))
			read(t, db, func(tx *Tx) {
				if h.check(t, tx, oldest, kept); tx.Oldest("main") != oldest || tx.Oldest("mai") != 0 {
					t.Fatalf("the oldest version is %d, want %d", tx.Oldest("main"), oldest)
				}
			})
		}
	})
}

func TestCommitLargerThanARound(t *testing.T) {
	if testing.Short() {
		t.Skip("writes many routes")
	}
	db, h := openNew(t), newHistory()
	var b Batch
	for gateway := range 3 {
		edits := make([]fib.Edit, changesPerRound+1000-gateway)
		for i := range edits {
			edits[i] = fib.Edit{Prefix: netip.PrefixFrom(netip.AddrFrom4([4]byte{byte(i >> 16), byte(i >> 8), byte(i)}), 24), Action: fibtest.Gateway(gateway)}
		}
		b.Commit("main", h.commit(edits))
	}
	b.Prune("main", 3, []uint64{1}, true)
	fibtest.Check(t, db.Write(&b))
	read(t, db, func(tx *Tx) { h.check(t, tx, 3, []uint64{1}) })
}

func TestSweepForgetsWithdrawnRoutes(t *testing.T) {
	db, h := openNew(t), newHistory()
	var b Batch
	for _, line := range []string{"add 10.0.0.0/8 local", "del 10.0.0.0/8", "add 11.0.0.0/8 local", "del 11.0.0.0/8"} {
		b.Commit("main", h.commit(fibtest.Changes(line)))
	}
	b.Prune("main", 3, nil, true)
	fibtest.Check(t, db.Write(&b))
	read(t, db, func(tx *Tx) {
		if got := slices.Collect(tx.Records("main", Subject{})); len(got) != 1 || got[0].Version != 4 {
			t.Errorf("got %+v, want only the withdrawal of version 4", got)
		}
	})
}

func TestNotesAndTheNewestEvents(t *testing.T) {
	db := openNew(t)
	var first, second Batch
	for i := range uint64(maxEvents + 2) {
		first.Event("main", i, fib.Event{Kind: "tag", Version: i, Head: 7})
	}
	for _, key := range []string{"a1", "a2", "b"} {
		first.Note(key, []byte(key))
	}
	second.Note("a1", nil)
	fibtest.Check(t, db.Write(&first))
	fibtest.Check(t, db.Write(&second))
	read(t, db, func(tx *Tx) {
		if events := slices.Collect(tx.Events("main")); len(events) != maxEvents || events[0] != (fib.Event{Kind: "tag", Version: 2, Head: 7}) {
			t.Errorf("%d events start with %+v", len(events), events[0])
		}
		if notes := maps.Collect(tx.Notes("a")); len(notes) != 1 || string(notes["a2"]) != "a2" || string(tx.Note("b")) != "b" {
			t.Errorf("the notes are %q", notes)
		}
	})
}
