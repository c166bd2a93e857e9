package raftfsm

import (
	"bytes"
	"errors"
	"fmt"
	"maps"
	"os"
	"slices"
	"testing"
	"time"

	"github.com/hashicorp/raft"

	"github.com/fibstore/fibstore/fib"
	"github.com/fibstore/fibstore/internal/fibtest"
	"github.com/fibstore/fibstore/pdag"
	"github.com/fibstore/fibstore/wal"
)

// A trial feeds one log to a replica that is left in peace, to one that is
// flushed, restarted and restored at random, and to the models.
type trial struct {
	t            *testing.T
	random       *fibtest.Random
	calm, shaken *rig
	models       map[string]*model
	log          []*raft.Log
	outcomes     []Outcome
	file, stream []byte // older states of shaken and of calm
}

func TestAgainstModel(t *testing.T) {
	seeds := 12
	if testing.Short() {
		seeds = 3
	}
	fibtest.Seeds(t, seeds, func(t *testing.T, random *fibtest.Random) {
		tr := &trial{t: t, random: random, calm: newRig(t), shaken: newRig(t), models: map[string]*model{}}
		tr.file, tr.stream = fibtest.Must(os.ReadFile(tr.shaken.path)), tr.calm.backup()
		tr.replicate(Command{Kind: Init, Identity: Identity{ID{1}, ID{2}}})
		for _, name := range []string{"main", "blue"} {
			tr.models[name] = &model{versions: []records{{}}, tags: map[string]uint64{}}
			tr.run(Command{Kind: Apply, Table: name, Barrier: new(uint64(random.Barrier()))}, hosts(1+random.IntN(300), 1))
		}
		for step := 1; step <= 250; step++ {
			tr.run(tr.choose())
			if tr.shake(); step%50 == 0 {
				tr.check(tr.shaken)
			}
		}
		tr.check(tr.calm)
		tr.shaken.close()
		if states, err := VerifyFile(t.Context(), tr.shaken.path); err != nil || len(states) != len(tr.models) {
			t.Fatalf("VerifyFile gives %d tables, and %v", len(states), err)
		}
	})
}

func (tr *trial) choose() (c Command, edits []fib.Edit) {
	r := tr.random
	kinds := []Kind{
		Apply, Apply, Apply, Apply, Apply, Apply, Apply, Apply, Import, Rollback, Rollback, Revert, Revert,
		Confirm, Expire, Expire, Tag, Tag, Untag, Pin, Unpin, Prune, Trim,
	}
	c = Command{
		Kind: kinds[r.IntN(len(kinds))], Table: []string{"main", "main", "blue"}[r.IntN(3)],
		Source: []string{"", "bgp", "ospf"}[r.IntN(3)], Name: fmt.Sprint("tag", r.IntN(4)),
	}
	m := tr.models[c.Table]
	targets := []uint64{m.head(), m.head() - min(m.head(), r.Uint64N(8)), r.Uint64N(m.head() + 2), m.oldest, m.tags[fmt.Sprint("tag", r.IntN(4))]}
	c.Target, c.Force = Number(targets[r.IntN(len(targets))]), c.Kind == Import || r.IntN(2) == 0
	if r.IntN(20) == 0 {
		c.IfVersion = new(m.head() - r.Uint64N(2))
	}
	if c.Kind == Expire && r.IntN(4) > 0 {
		c.Target = Number(m.unconfirmed)
	} else if c.Kind != Expire && r.IntN(5) == 0 {
		c.ConfirmWithin = time.Duration(1+r.IntN(30)) * time.Minute
	}
	if c.Kind == Import {
		old := m.versions[r.Uint64N(m.head()+1)]
		for _, subject := range slices.SortedFunc(maps.Keys(old), wal.Subject.Compare) {
			if r.IntN(10) > 0 || subject.Group != "" {
				edits = append(edits, old[subject].Edit())
			}
		}
	}
	if c.Kind == Apply || c.Kind == Import {
		edits = append(edits, r.Edits(1+r.IntN(1<<r.IntN(7)))...)
		for _, edit := range edits { // a rollback may have taken the group away
			if name := edit.Action.Group(); name != "" && r.IntN(4) > 0 {
				edits = append(edits, fib.Edit{Group: name, Action: fibtest.Gateway(1)})
			}
		}
	}
	return c, edits
}

func (tr *trial) run(c Command, edits []fib.Edit) {
	rest := edits
	for c.Upload = (ID{1}); len(rest) > 1 && tr.random.IntN(4) == 0; c.Pieces++ {
		size := tr.random.IntN(len(rest))
		_, err := tr.replicate(Command{Kind: Stage, Upload: c.Upload, Pieces: c.Pieces, Edits: PackEdits(rest[:size])}).Result()
		fibtest.Check(tr.t, err)
		rest = rest[size:]
		tr.shake()
	}
	c.Edits, c.Time, c.Request = PackEdits(rest), tr.calm.now, ID{1, byte(len(tr.log)), byte(len(tr.log) >> 8)}
	outcome, m := tr.replicate(c), tr.models[c.Table]
	result, err := outcome.Result()
	if reason := m.run(c, edits); reason != accepted {
		wantRefusal(tr.t, err, reason, "")
	} else if err != nil || result.Version != m.head() || result.Pinned != m.pinned {
		tr.t.Fatalf("command %d gives %+v and %v, want version %d and pin %d", c.Kind, result, err, m.head(), m.pinned)
	}
	if c.Age = time.Second; tr.random.IntN(10) == 0 {
		if tr.shake(); !bytes.Equal(tr.replicate(c), outcome) {
			tr.t.Fatalf("a retry of command %d has another outcome", c.Kind)
		}
	}
}

func (tr *trial) replicate(c Command) Outcome {
	entry := tr.calm.entry(c)
	outcome := tr.calm.feed(entry)
	tr.log, tr.outcomes = append(tr.log, entry), append(tr.outcomes, outcome)
	tr.catchUp(len(tr.log) - 1)
	return outcome
}

func (tr *trial) catchUp(from int) {
	for i := from; i < len(tr.log); i++ {
		fresh := tr.log[i].Index > tr.shaken.Applied()
		if got := tr.shaken.feed(tr.log[i]); fresh && !bytes.Equal(got, tr.outcomes[i]) {
			tr.t.Fatalf("entry %d has the outcomes %q and %q", i+1, got, tr.outcomes[i])
		}
	}
	if a, b := tr.calm.lastCheckpoint(), tr.shaken.lastCheckpoint(); a != b {
		tr.t.Fatalf("the replicas have the checkpoints %x and %x", a, b)
	}
}

func (tr *trial) shake() {
	switch r := tr.shaken; tr.random.IntN(60) {
	case 0, 1, 2, 3:
		fibtest.Check(tr.t, r.Flush())
	case 4:
		fibtest.Check(tr.t, r.Compact())
	case 5, 6:
		r.restart()
	case 7, 8:
		tr.file = fibtest.Must(os.ReadFile(r.path))
	case 9: // a crash
		r.close()
		fibtest.Check(tr.t, os.WriteFile(r.path, tr.file, 0o600))
		r.open()
		tr.catchUp(0)
	case 10, 11:
		tr.stream = tr.calm.backup()
	case 12:
		fibtest.Check(tr.t, r.restoreFrom(tr.stream))
		tr.catchUp(0)
	}
}

func (tr *trial) check(r *rig) {
	for _, name := range slices.Sorted(maps.Keys(tr.models)) {
		m, table := tr.models[name], fibtest.Must(r.Table(name))
		if table.Head.Number != m.head() || table.Oldest != m.oldest || table.Unconfirmed != m.unconfirmed || !maps.Equal(table.Tags, m.tags) {
			tr.t.Fatalf("got %+v, want head %d, oldest %d, unconfirmed %d, tags %v", table.State, m.head(), m.oldest, m.unconfirmed, m.tags)
		}
		var parent *fib.Version
		for number := range m.head() + 1 {
			if _, err := table.Resolve(Number(number), start); m.stores(number) {
				parent = tr.checkVersion(table, m, number, parent)
			} else if _, lost := table.Version(number); err == nil || lost == nil && number > 0 || errors.Is(lost, fib.ErrDamaged) {
				tr.t.Fatalf("pruned version %d gives %v and %v", number, err, lost)
			}
		}
		fibtest.Check(tr.t, table.Verify(tr.t.Context()))
		table.Release()
		if events := r.events(name); !slices.EqualFunc(events, m.events, func(e fib.Event, kind string) bool { return e.Kind == kind }) {
			tr.t.Fatalf("the events are %v, want %v", events, m.events)
		}
	}
}

func (tr *trial) checkVersion(table *Table, m *model, number uint64, parent *fib.Version) *fib.Version {
	version, err := table.Version(number)
	fibtest.Check(tr.t, err)
	if number > 0 && version.Hash != wal.Hash(table.Name, version) || parent != nil && parent.Number == number-1 && version.Parent != parent.Hash {
		tr.t.Fatalf("the chain breaks at version %d", number)
	}
	var edits []fib.Edit
	for _, record := range m.versions[number] {
		edits = append(edits, record.Edit())
	}
	want := fibtest.Must(fibtest.Must(pdag.NewPool().NewTable(table.Barrier)).Apply(edits...))
	got, err := table.Content(number)
	fibtest.Check(tr.t, err)
	defer got.Release()
	for change := range pdag.Diff(want, got) {
		tr.t.Fatalf("version %d differs from the model by %+v", number, change)
	}
	if version.Digest != want.Digest() || number == table.Published() && table.PublishedDAG().Digest() != want.DAG().Digest() {
		tr.t.Fatalf("version %d has or publishes another digest than the model", number)
	}
	fibtest.Check(tr.t, table.History(func(tx *wal.Tx) error {
		reader := tx.Reader(table.Name)
		for _, subject := range slices.SortedFunc(maps.Keys(m.versions[m.head()]), wal.Subject.Compare) {
			if got, want := reader.At(subject, number), m.versions[number][subject]; got.Action != want.Action || !want.Action.IsZero() && got != want {
				return fmt.Errorf("version %d has %+v, want %+v", number, got, want)
			}
		}
		return nil
	}))
	return &version
}
