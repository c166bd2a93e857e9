package node

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"time"

	"connectrpc.com/connect"
	"github.com/hashicorp/raft"

	"github.com/fibstore/fibstore/internal/fault"
	"github.com/fibstore/fibstore/internal/peerapi"
	"github.com/fibstore/fibstore/raftfsm"
)

const (
	// maxProposedBytes bounds the commands that the leader has taken and not applied.
	maxProposedBytes = 64 << 20
	// proposalOverhead stands for what a command holds besides its bytes.
	proposalOverhead = 8 << 10
	entriesPerAppend = 128
)

var errBusy = unavailable(fmt.Errorf("the leader is busy: the limit on writes in progress is %d MiB", maxProposedBytes>>20))

// Propose has the cluster carry out a command. A refusal is a *raftfsm.Refusal.
func (n *Node) Propose(ctx context.Context, command *raftfsm.Command) (raftfsm.Result, error) {
	if err := command.Check(); err != nil {
		return raftfsm.Result{}, err
	}
	if result, guessed := n.acknowledgeEarly(command); guessed {
		return result, nil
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
	command.Time = fault.Now()
	p := &proposal{entry: command.Encode(), weight: weight, done: make(chan struct{})}
	n.proposals <- p // the weights leave room for it
	select {
	case <-p.done:
		return p.outcome, p.err
	case <-ctx.Done():
		return nil, unknownOutcome(ctx.Err())
	case <-n.ctx.Done():
		return nil, unknownOutcome(errStopping)
	case <-time.After(applyTimeout):
		return nil, unknownOutcome(context.DeadlineExceeded)
	}
}

type proposal struct {
	entry   []byte
	weight  int64
	future  raft.ApplyFuture
	done    chan struct{}
	outcome raftfsm.Outcome
	err     error
}

// submit hands Raft one burst of commands at a time. Those that come meanwhile
// make up the next, and share its fsyncs and messages. Close does not wait for
// submit, since Raft abandons some futures when it shuts down.
func (n *Node) submit() {
	for burst := make([]*proposal, 0, entriesPerAppend); ; burst = burst[:0] {
		select {
		case p := <-n.proposals:
			burst = append(burst, p)
		case <-n.ctx.Done():
			return
		}
		for len(n.proposals) > 0 && len(burst) < cap(burst) {
			burst = append(burst, <-n.proposals)
		}
		for _, p := range burst {
			p.future = n.raft.Apply(p.entry, leaderPatience)
		}
		for _, p := range burst {
			if p.err = n.coded(p.future.Error()); p.err == nil {
				p.outcome, p.err = outcomeOf(p.future.Response())
			}
			n.proposed.Release(p.weight)
			close(p.done)
		}
		clear(burst)
	}
}

func outcomeOf(response any) (raftfsm.Outcome, error) {
	if fault, failed := response.(error); failed {
		return nil, unknownOutcome(fault)
	}
	return response.(raftfsm.Outcome), nil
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
