package node

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"time"

	"connectrpc.com/connect"

	"github.com/fibstore/fibstore/internal/peerapi"
	"github.com/fibstore/fibstore/raftfsm"
)

const (
	// maxProposedBytes bounds the commands that the leader has taken and not applied.
	maxProposedBytes = 64 << 20
	// proposalOverhead stands for what a command holds besides its bytes.
	proposalOverhead = 8 << 10
)

var errBusy = unavailable(fmt.Errorf("the leader is busy: the limit on writes in progress is %d MiB", maxProposedBytes>>20))

// Propose has the cluster carry out a command. A refusal is a *raftfsm.Refusal.
func (n *Node) Propose(ctx context.Context, command *raftfsm.Command) (raftfsm.Result, error) {
	if err := command.Check(); err != nil {
		return raftfsm.Result{}, err
	}
	if n.IsLeader() { // spares the encoding that forwarding needs
		if outcome, err := n.proposeHere(ctx, command); err == nil {
			return outcome.Result()
		} else if connect.CodeOf(err) != connect.CodeUnavailable {
			return raftfsm.Result{}, err
		}
	}
	response, err := onLeader(ctx, n, &peerapi.ProposeRequest{Command: command.Encode()}, false, peerapi.ConsensusClient.Propose)
	if err != nil {
		return raftfsm.Result{}, err
	}
	return raftfsm.Outcome(response.Outcome).Result()
}

func (n *Node) proposeHere(ctx context.Context, command *raftfsm.Command) (raftfsm.Outcome, error) {
	if err := n.initialize(ctx); err != nil {
		return nil, err
	}
	return n.replicate(ctx, command)
}

func (n *Node) replicate(ctx context.Context, command *raftfsm.Command) (raftfsm.Outcome, error) {
	weight := int64(len(command.Edits) + proposalOverhead)
	if !n.proposed.TryAcquire(weight) {
		waitCtx, cancel := context.WithTimeout(ctx, leaderPatience)
		defer cancel()
		if n.proposed.Acquire(waitCtx, weight) != nil {
			return nil, errBusy
		}
	}
	defer n.proposed.Release(weight)
	command.Time = time.Now()
	future := n.raft.Apply(command.Encode(), leaderPatience)
	// A caller that leaves must not free its share while Raft still holds the command.
	if err := n.finish(context.WithoutCancel(ctx), future); err != nil {
		return nil, err
	}
	if fault, failed := future.Response().(error); failed {
		return nil, unknownOutcome(fault)
	}
	return future.Response().(raftfsm.Outcome), nil
}

// initialize makes the command that names the cluster its first.
func (n *Node) initialize(ctx context.Context) error {
	if n.Named() {
		return nil
	}
	n.initializing.Lock()
	defer n.initializing.Unlock()
	err := n.finish(ctx, n.raft.Barrier(leaderPatience))
	if err == nil && !n.Named() {
		_, err = n.replicate(ctx, &raftfsm.Command{Kind: raftfsm.Init, Identity: raftfsm.Identity{Cluster: newID(), Epoch: newID()}})
	}
	if err != nil {
		return unavailable(errors.New("the cluster is still being founded"))
	}
	return nil
}

func newID() (id raftfsm.ID) {
	_, _ = rand.Read(id[:]) // it never fails
	return id
}
