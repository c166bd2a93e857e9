package node

import (
	"io"
	"slices"
	"sync/atomic"
	"time"

	"github.com/hashicorp/go-hclog"
	"github.com/hashicorp/raft"

	"github.com/fibstore/fibstore/internal/wait"
)

// A carrier is Raft's network transport, less three of its faults.
type carrier struct {
	*raft.NetworkTransport
	node *Node
	raft atomic.Pointer[raft.Raft]
}

func newCarrier(n *Node, log hclog.Logger) *carrier {
	return &carrier{node: n, NetworkTransport: raft.NewNetworkTransportWithConfig(&raft.NetworkTransportConfig{
		Stream: n.links, Logger: log, MaxPool: 3, Timeout: 10 * time.Second, MsgpackUseNewTimeFormat: true,
	})}
}

// SetHeartbeatHandler does nothing. The fast path changes the term beside Raft's
// main loop, so a deposed leader could stamp an entry with its successor's term.
func (*carrier) SetHeartbeatHandler(func(raft.RPC)) {}

// AppendEntriesPipeline refuses. Once a follower rejects a pipelined append, nobody
// reads the replies to the next two, and the leader never sends to it again.
func (*carrier) AppendEntriesPipeline(raft.ServerID, raft.ServerAddress) (raft.AppendPipeline, error) {
	return nil, raft.ErrPipelineReplicationNotSupported
}

func (c *carrier) AppendEntries(id raft.ServerID, target raft.ServerAddress, request *raft.AppendEntriesRequest, response *raft.AppendEntriesResponse) error {
	err := c.NetworkTransport.AppendEntries(id, target, request, response)
	if heartbeat := request.PrevLogEntry == 0 && len(request.Entries) == 0; err != nil && !heartbeat {
		c.awaitReturn(target, request.Term)
	}
	return err
}

func (c *carrier) InstallSnapshot(id raft.ServerID, target raft.ServerAddress, request *raft.InstallSnapshotRequest, response *raft.InstallSnapshotResponse, data io.Reader) error {
	err := c.NetworkTransport.InstallSnapshot(id, target, request, response, data)
	if err != nil {
		c.awaitReturn(target, request.Term)
	}
	return err
}

// awaitReturn makes a whole outage count as one failure. Raft would otherwise
// back off until it leaves a peer that has returned without data for ten seconds.
func (c *carrier) awaitReturn(target raft.ServerAddress, term uint64) {
	const probeEvery = 100 * time.Millisecond
	for r := c.raft.Load(); r != nil && r.State() == raft.Leader && r.CurrentTerm() == term; {
		if !slices.ContainsFunc(membersOf(r), func(m Member) bool { return m.Address == string(target) }) {
			return
		}
		if conn, err := c.node.links.Dial(target, 0); err == nil {
			_ = conn.Close() // it was only a probe
			return
		}
		if !wait.For(c.node.ctx, probeEvery) {
			return
		}
	}
}
