package node

import (
	"cmp"
	"time"

	"github.com/fibstore/fibstore/internal/fault"
	"github.com/fibstore/fibstore/internal/pki"
	"github.com/fibstore/fibstore/internal/wait"
	"github.com/fibstore/fibstore/raftfsm"
)

// UploadExpiry is how long staged pieces wait for the next one.
const UploadExpiry = 10 * time.Minute

// lead does, while this node is the leader, all that depends on a clock. Each
// decision goes through the log, so that all replicas make the same.
func (n *Node) lead() {
	const checkEvery = 200 * time.Millisecond
	aged := map[string]time.Time{}
	for wait.For(n.ctx, checkEvery) {
		if !n.IsLeader() || n.Touch().Err() != nil {
			continue
		}
		now := fault.Now()
		for _, state := range n.Machine.States() {
			if state.Unconfirmed != 0 && now.After(state.Deadline) {
				n.decree(raftfsm.Command{Kind: raftfsm.Expire, Table: state.Name, Target: raftfsm.Number(state.Unconfirmed)})
			}
			if outgrown(state) || state.Retention.Age > 0 && now.Sub(aged[state.Name]) > min(state.Retention.Age/16, time.Minute) {
				aged[state.Name] = now
				n.trim(state.Name, now)
			}
		}
		n.expireUploads(now)
	}
}

// outgrown leaves some slack, so that many versions share the cost of a trim.
func outgrown(state raftfsm.State) bool {
	limit, held := state.Retention.Versions, state.Head.Number+1-max(state.Oldest, 1)
	return limit > 0 && held > limit && held-limit > limit/16
}

func (n *Node) trim(name string, now time.Time) {
	table, err := n.Machine.Table(name)
	if err != nil {
		return
	}
	defer table.Release()
	if oldest, err := table.Retained(now); err != nil {
		n.log.Warn("retention is not applied", "table", name, "error", err)
	} else if oldest > table.Oldest {
		n.decree(raftfsm.Command{Kind: raftfsm.Trim, Table: name, Target: raftfsm.Number(oldest)})
	}
}

func (n *Node) expireUploads(now time.Time) {
	for _, upload := range n.Machine.UploadsIdleSince(now.Add(-cmp.Or(n.config.UploadExpiry, UploadExpiry))) {
		n.log.Info("dropping an abandoned upload", "upload", upload)
		n.decree(raftfsm.Command{Kind: raftfsm.Discard, Upload: upload})
	}
}

// decree leaves a failure to the next round, or to the next leader.
func (n *Node) decree(command raftfsm.Command) {
	command.Author = pki.SystemName
	outcome, err := n.proposeHere(n.ctx, &command)
	if err != nil {
		return
	}
	if result, err := outcome.Result(); err == nil && command.Kind == raftfsm.Expire && result.Target != 0 {
		n.log.Warn("reverted a commit that was not confirmed in time", "table", command.Table, "reverted", result.Target, "version", result.Version)
	}
}
