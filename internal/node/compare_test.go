package node_test

import (
	"errors"
	"path/filepath"
	"slices"
	"testing"
	"time"

	"github.com/hashicorp/raft"

	"github.com/fibstore/fibstore/client"
	"github.com/fibstore/fibstore/fib"
	"github.com/fibstore/fibstore/internal/fibtest"
	"github.com/fibstore/fibstore/internal/lab"
	"github.com/fibstore/fibstore/internal/labtest"
	"github.com/fibstore/fibstore/internal/node"
	"github.com/fibstore/fibstore/raftfsm"
)

// diverge gives one node a commit that no other has, with sound checksums.
func diverge(t *testing.T, c *labtest.Cluster, n *lab.Node) {
	c.Churn(1)
	fibtest.Must(c.On(n).Version(t.Context(), client.Read{}))
	c.Await("a barrier", func() bool { return n.Server.Node().LastIndex() > n.Server.Node().Machine.Applied() })
	c.Stop(n)
	machine := fibtest.Must(raftfsm.Open(filepath.Join(n.Config.Dir, "state.db")))
	rogue := raftfsm.Command{Kind: raftfsm.Apply, Table: "main", Time: time.Now(), Edits: raftfsm.PackEdits(fibtest.Changes("add 10.6.6.0/24 blackhole"))}
	err, _ := machine.Apply(&raft.Log{Index: machine.Applied() + 1, Data: rogue.Encode()}).(error)
	fibtest.Check(t, errors.Join(err, machine.Close(), n.Start()))
	c.Churn(1)
}

func TestDivergedReplicaStops(t *testing.T) {
	t.Parallel()
	c := labtest.Start(t, 3, nil)
	odd := c.Followers()[0]
	diverge(t, c, odd)
	labtest.Refused(t, c.Fault(odd), fib.ErrDamaged, "differs from the one on which")
	labtest.Refused(t, odd.Start(), fib.ErrDamaged, "move the data folder away")
	_, err := node.VerifyFolder(t.Context(), odd.Config.Dir)
	labtest.Refused(t, err, fib.ErrDamaged, "differs")
	_, err = node.Recover(t.Context(), odd.Config.Dir)
	labtest.Refused(t, err, fib.ErrDamaged, "differs")

	odd.Config.Dir = t.TempDir()
	c.Restart(odd)
	c.Verify(3) // which also needs every alarm to have ended
	c.Stop(odd)
}

func TestMismatchWithNoMajorityRaisesTheAlarm(t *testing.T) {
	t.Parallel()
	c := labtest.Start(t, 2, nil)
	diverge(t, c, c.Followers()[0])
	c.Await("both alarms", func() bool {
		status := fibtest.Must(c.Client.Status(t.Context(), client.Read{Stale: true}))
		return !slices.ContainsFunc(status.Nodes, func(n client.NodeStatus) bool { return n.Alarm == "" })
	})
	if found := fibtest.Must(c.Client.Verify(t.Context())); found.Replicas != 0 || len(found.Problems) < 2 {
		t.Errorf("verify found %+v", found)
	}
	for _, n := range c.Nodes {
		fibtest.Check(t, n.Server.Node().Err())
	}
}
