package node_test

import (
	"context"
	"crypto/rand"
	"errors"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/fibstore/fibstore/client"
	"github.com/fibstore/fibstore/fib"
	"github.com/fibstore/fibstore/internal/fibtest"
	"github.com/fibstore/fibstore/internal/lab"
	"github.com/fibstore/fibstore/internal/labtest"
	"github.com/fibstore/fibstore/internal/node"
	"github.com/fibstore/fibstore/internal/synth"
	"github.com/fibstore/fibstore/raftfsm"
)

func TestMain(m *testing.M) { labtest.Main(m) }

func shortLog(n *lab.Node) { n.Config.SnapshotEntries = 8 }

func TestEveryNodeTakesWritesAndReadsThemAtOnce(t *testing.T) {
	t.Parallel()
	c := labtest.Start(t, 3, nil)
	tables := []client.Table{c.On(c.Nodes[0]), c.On(c.Nodes[1]), c.On(c.Nodes[2])}
	for i := range 60 {
		edit := fib.Edit{Prefix: fibtest.Must(fib.ParsePrefix("10.0.0.0/8")), Action: fibtest.Gateway(i)}
		written := fibtest.Must(tables[i%3].Apply(t.Context(), []fib.Edit{edit}, client.Write{}))
		read := fibtest.Must(tables[i/3%3].Version(t.Context(), client.Read{}))
		if written.Version != uint64(i+1) || read.Digest != written.Digest {
			t.Fatalf("write %d made version %d, and the read after it saw %d", i+1, written.Version, read.Number)
		}
	}
}

func TestCutOffNodeServesOnlyStaleReads(t *testing.T) {
	t.Parallel()
	c := labtest.Start(t, 1, nil)
	var path *labtest.Proxy
	var direct string
	cutOff := c.Join(func(n *lab.Node) {
		direct, path = n.Config.Address, labtest.NewProxy(t, n.Config.Address)
		n.Config.Address, n.Config.NonVoter = path.Address, true
	})
	table := fibtest.Must(client.New(client.Options{Servers: []string{direct}, Timeout: time.Millisecond})).Table("")
	c.Churn(1)
	fibtest.Must(c.On(cutOff).Version(t.Context(), client.Read{}))
	path.Silent.Store(true)
	c.Churn(1)
	if stale := fibtest.Must(table.Version(t.Context(), client.Read{Stale: true})); stale.Number != 1 {
		t.Errorf("a stale read saw version %d", stale.Number)
	}
	_, err := table.Version(t.Context(), client.Read{})
	labtest.Refused(t, err, client.ErrUnavailable, "")
	path.Silent.Store(false)
	if head := fibtest.Must(c.On(cutOff).Version(t.Context(), client.Read{})); head.Number != 2 {
		t.Errorf("after the cut a read saw version %d", head.Number)
	}
}

func TestLeaderWithOnlyANonVoterServesNoRead(t *testing.T) {
	t.Parallel()
	c := labtest.Start(t, 2, nil)
	voter, leader := c.Followers()[0], c.Leader()
	c.Join(func(n *lab.Node) { n.Config.NonVoter = true })
	c.Stop(voter)
	if err := leader.Server.Node().Sync(t.Context()); err == nil {
		t.Fatal("a read passed with no quorum")
	}
}

func TestImportOutlivesItsLeader(t *testing.T) {
	t.Parallel()
	c := labtest.Start(t, 3, nil)
	edits := synth.Table(1, 70_000)
	var stopped *lab.Node
	result := fibtest.Must(c.Table.Import(t.Context(), edits, client.Write{Progress: func(sent int) {
		if sent == len(edits) { // all pieces but the last are staged
			stopped = c.Leader()
			if len(stopped.Server.Node().Machine.UploadsIdleSince(time.Now())) != 1 || c.Head().Number != 0 {
				t.Error("nothing is staged, or a part is published")
			}
			c.Stop(stopped)
		}
	}}))
	if result.Version != 1 || result.Routes != len(edits) {
		t.Fatalf("got %+v", result)
	}
	c.Restart(stopped)
	c.Verify(3)
}

func TestBusyLeaderPushesBack(t *testing.T) {
	t.Parallel()
	c := labtest.Start(t, 1, nil)
	n := c.Nodes[0].Server.Node()
	relieve := n.Congest()
	_, err := n.Propose(t.Context(), &raftfsm.Command{Kind: raftfsm.Apply, Table: "main", Edits: raftfsm.PackEdits(fibtest.Changes("add ::/0 local"))})
	labtest.Refused(t, err, nil, "limit on writes in progress is 64 MiB")
	if relieve(); c.Churn(1).Version != 1 {
		t.Fatal("the refused write took effect")
	}
}

func TestAbandonedImportExpires(t *testing.T) {
	t.Parallel()
	c := labtest.Start(t, 1, func(n *lab.Node) { n.Config.UploadExpiry = 100 * time.Millisecond })
	n, upload := c.Nodes[0].Server.Node(), raftfsm.ID([]byte(rand.Text()))
	edits := raftfsm.PackEdits(fibtest.Changes("add 10.0.0.0/8 blackhole"))
	fibtest.Must(n.Propose(t.Context(), &raftfsm.Command{Kind: raftfsm.Stage, Upload: upload, Edits: edits}))
	c.Await("the upload to go", func() bool { return len(n.Machine.UploadsIdleSince(time.Now())) == 0 })
	_, err := n.Propose(t.Context(), &raftfsm.Command{Kind: raftfsm.Import, Table: "main", Upload: upload, Pieces: 1})
	labtest.Refused(t, err, nil, "expired")
}

// outrun commits until no running node's log holds an entry.
func outrun(c *labtest.Cluster, index uint64) {
	c.Await("the log to be trimmed", func() bool {
		c.Churn(1)
		time.Sleep(20 * time.Millisecond) // paces the writes
		return !slices.ContainsFunc(c.Nodes, func(n *lab.Node) bool { return n.Server != nil && n.Server.Node().FirstIndex() <= index })
	})
}

func TestFollowerCatchesUpBySnapshot(t *testing.T) {
	t.Parallel()
	c := labtest.Start(t, 3, shortLog)
	c.Churn(2)
	behind := c.Followers()[0]
	c.Stop(behind)
	outrun(c, c.Leader().Server.Node().LastIndex()+2)
	c.Restart(behind)
	c.Verify(3)
	if !strings.Contains(c.Logs(), `"caught up by snapshot" in=`+behind.Config.ID) {
		t.Error("no snapshot was sent")
	}

	// A crash during an install leaves the database behind the snapshot, and half of another.
	c.Stop(behind)
	partial := filepath.Join(behind.Config.Dir, "snapshots", "9-9-9.tmp")
	fibtest.Check(t, errors.Join(os.Remove(filepath.Join(behind.Config.Dir, "state.db")), os.Mkdir(partial, 0o700)))
	c.Restart(behind)
	c.Verify(3)
	if _, err := os.Stat(partial); err == nil {
		t.Error("the partial snapshot is still there")
	}

	c.Stop(behind)
	fibtest.Must(node.VerifyFolder(t.Context(), behind.Config.Dir))
	fibtest.Check(t, errors.Join(os.Remove(filepath.Join(behind.Config.Dir, "state.db")), os.Remove(filepath.Join(behind.Config.Dir, "raft.db"))))
	labtest.Refused(t, behind.Start(), fib.ErrDamaged, "raft.db")
}

func TestSnapshotWaitsForAHandover(t *testing.T) {
	t.Parallel()
	c := labtest.Start(t, 3, nil)
	c.Churn(1)
	leader, heir := c.Leader().Server.Node(), c.Followers()[0]
	frozen := labtest.NewProxy(t, heir.Config.Address) // so that the handover lasts until Raft gives up
	frozen.Silent.Store(true)
	leader.SnapshotDue().Store(true)
	if leader.ForceTransfer(heir.Config.ID, frozen.Address) == nil {
		t.Fatal("the handover did not fail")
	}
	c.Await("a snapshot", func() bool { return !leader.SnapshotDue().Load() || leader.Err() != nil })
	fibtest.Check(t, leader.Err())
}

func TestSnapshotOverAForkedLogDoesNotLoop(t *testing.T) {
	t.Parallel()
	c := labtest.Start(t, 3, shortLog)
	c.Churn(2)
	forked := c.Followers()[0]
	c.Stop(forked)
	fibtest.Check(t, node.AppendUncommitted(forked.Config.Dir, 5000))
	fibtest.Check(t, c.Client.TransferLeadership(t.Context(), ""))
	outrun(c, c.Leader().Server.Node().LastIndex()+2)
	fibtest.Check(t, forked.Start())
	labtest.Refused(t, c.Fault(forked), nil, "nothing is lost, but the node must be started again")
	c.Restart(forked)
	c.Churn(1)
	c.Verify(3)
}

func TestConfirmDeadlineSurvives(t *testing.T) {
	t.Parallel()
	for name, upset := range map[string]func(*labtest.Cluster){
		"a change of leader":      func(c *labtest.Cluster) { c.Stop(c.Leader()) },
		"a restart of every node": func(c *labtest.Cluster) { c.Stop(c.Nodes...); c.Restart(c.Nodes...) },
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			c := labtest.Start(t, 3, nil)
			good := c.Write("add 10.0.0.0/8 via 192.0.2.1")
			risky := fibtest.Must(c.Table.Apply(t.Context(), fibtest.Changes("del 10.0.0.0/8"), client.Write{ConfirmWithin: 3 * time.Second}))
			upset(c)
			ctx, cancel := context.WithTimeout(t.Context(), labtest.Patience)
			defer cancel()
			for revert, err := range c.Table.Watch(ctx, "2") {
				if err != nil || revert.Digest != good.Digest || revert.Time.Before(risky.ConfirmBy) || !strings.Contains(revert.Message, "not confirmed") {
					t.Fatalf("got %+v, %v; want a revert after %v", revert, err, risky.ConfirmBy)
				}
				break
			}
		})
	}
}
