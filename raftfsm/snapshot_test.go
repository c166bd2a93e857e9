package raftfsm

import (
	"errors"
	"testing"

	"github.com/hashicorp/raft"

	"github.com/fibstore/fibstore/internal/fibtest"
)

func TestWaitingSnapshotDoesNotHoldUpANewDatabase(t *testing.T) {
	r := newRig(t)
	r.churn(3)
	stream := r.backup()
	for name, replace := range map[string]func() error{"restore": func() error { return r.restoreFrom(stream) }, "compact": r.Compact} {
		waiting, replaced := fibtest.Must(r.Snapshot()), make(chan error, 1)
		t.Cleanup(waiting.Release)
		go func() { replaced <- replace() }()
		fibtest.Eventually(t, func() error {
			if len(replaced) == 0 {
				return errors.New(name + " waits for the snapshot")
			}
			return nil
		})
		fibtest.Check(t, <-replaced)
		if err := waiting.Persist(new(raft.DiscardSnapshotSink)); !errors.Is(err, ErrSnapshotWithdrawn) {
			t.Errorf("after %s, the old snapshot gave %v", name, err)
		}
		fibtest.Check(t, fibtest.Must(r.Snapshot()).Persist(new(raft.DiscardSnapshotSink)))
	}
}
