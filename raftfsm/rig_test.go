package raftfsm

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/hashicorp/raft"

	"github.com/fibstore/fibstore/fib"
	"github.com/fibstore/fibstore/internal/fibtest"
	"github.com/fibstore/fibstore/wal"
)

var start = time.Date(2026, 5, 11, 3, 0, 0, 0, time.UTC)

// A rig is a machine with the part of Raft that numbers and stamps commands.
type rig struct {
	*Machine
	t     *testing.T
	index uint64
	now   time.Time
}

func newRig(t *testing.T) *rig {
	r := &rig{Machine: fibtest.Must(Open(filepath.Join(t.TempDir(), "fib.db"))), t: t, now: start}
	t.Cleanup(func() { r.close() })
	return r
}

// close holds every test to the rule that no node outlives its last reference.
func (r *rig) close() {
	r.t.Helper()
	fibtest.Check(r.t, r.Close())
	if nodes, actions := r.pool.Size(); nodes != 0 || actions != 0 {
		r.t.Errorf("%d nodes and %d actions are left in the pool", nodes, actions)
	}
}

func (r *rig) open() {
	r.t.Helper()
	m, err := Open(r.path)
	fibtest.Check(r.t, err)
	r.Machine = m
}

func (r *rig) restart() {
	r.close()
	r.open()
}

func (r *rig) backup() []byte {
	var stream bytes.Buffer
	fibtest.Check(r.t, r.Backup(&stream))
	return stream.Bytes()
}

func (r *rig) restoreFrom(stream []byte) error {
	return r.Restore(io.NopCloser(bytes.NewReader(stream)))
}

// entry stamps commands a minute apart.
func (r *rig) entry(c Command) *raft.Log {
	r.index, r.now = r.index+1, r.now.Add(time.Minute)
	if c.Time.IsZero() {
		c.Time = r.now
	}
	if c.Table == "" {
		c.Table = fib.DefaultTable
	}
	return &raft.Log{Index: r.index, Data: c.Encode()}
}

func (r *rig) feed(entry *raft.Log) Outcome {
	r.t.Helper()
	answer := r.Apply(entry)
	outcome, ok := answer.(Outcome)
	if !ok {
		r.t.Fatalf("entry %d stopped the machine: %v", entry.Index, answer)
	}
	return outcome
}

func (r *rig) do(c Command) Result {
	r.t.Helper()
	result, err := r.feed(r.entry(c)).Result()
	fibtest.Check(r.t, err)
	return result
}

// refused also checks that the command leaves no trace.
func (r *rig) refused(c Command, reason Reason, words string) {
	r.t.Helper()
	trace := func() string {
		nodes, actions := r.pool.Size()
		return fmt.Sprint(r.States(), nodes, actions, r.Unflushed())
	}
	fibtest.Check(r.t, r.Flush()) // as the command may do, to read history
	before := trace()
	_, err := r.feed(r.entry(c)).Result()
	wantRefusal(r.t, err, reason, words)
	if after := trace(); after != before {
		r.t.Fatalf("the refusal changed %s to %s", before, after)
	}
}

func wantRefusal(t *testing.T, err error, reason Reason, words string) {
	t.Helper()
	refusal, ok := errors.AsType[*Refusal](err)
	if !ok || refusal.Reason != reason || !strings.Contains(refusal.Message, words) {
		t.Fatalf("got %#v, want reason %d and %q", err, reason, words)
	}
}

func wantDamage(t *testing.T, err error, words string) {
	t.Helper()
	if !errors.Is(err, fib.ErrDamaged) || !strings.Contains(err.Error(), words) {
		t.Fatalf("got %v, want damage that names %q", err, words)
	}
}

func change(lines ...string) Command {
	return Command{Kind: Apply, Edits: PackEdits(fibtest.Changes(lines...))}
}

// hosts returns n host routes to one gateway.
func hosts(n, gateway int) []fib.Edit {
	edits := make([]fib.Edit, n)
	for i := range edits {
		edits[i] = fib.Edit{Prefix: fibtest.Must(fib.ParsePrefix(fmt.Sprintf("10.0.%d.%d", i/256, i%256))), Action: fibtest.Gateway(gateway)}
	}
	return edits
}

// churn makes n versions, each of which moves one route.
func (r *rig) churn(n int) {
	for range n {
		r.do(Command{Kind: Apply, Edits: PackEdits(hosts(1, int(r.index)))})
	}
}

// table returns the default table. Cleanups run last first, so it is released before the rig closes.
func (r *rig) table() *Table {
	table := fibtest.Must(r.Table(fib.DefaultTable))
	r.t.Cleanup(table.Release)
	return table
}

func (r *rig) wantRoutes(ref string, want ...string) {
	r.t.Helper()
	table := fibtest.Must(r.Table(fib.DefaultTable))
	defer table.Release()
	number, err := table.Resolve(fibtest.Must(ParseRef(ref)), r.now)
	fibtest.Check(r.t, err)
	content, err := table.Content(number)
	fibtest.Check(r.t, err)
	defer content.Release()
	var got []string
	for group := range content.DAG().Groups() {
		got = append(got, group.String())
	}
	for route := range content.Routes() {
		got = append(got, route.String())
	}
	if !slices.Equal(got, want) {
		r.t.Fatalf("%s holds %q, want %q", ref, got, want)
	}
}

func (r *rig) events(name string) (events []fib.Event) {
	fibtest.Check(r.t, r.history(r.Applied(), func(tx *wal.Tx) error {
		events = slices.Collect(tx.Events(name))
		return nil
	}))
	return events
}

func (r *rig) lastCheckpoint() Checkpoint {
	all := r.Checkpoints()
	return all[len(all)-1]
}
