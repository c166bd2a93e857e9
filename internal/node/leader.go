package node

import (
	"context"
	"errors"
	"fmt"
	"time"

	"connectrpc.com/connect"
	"github.com/hashicorp/raft"

	"github.com/fibstore/fibstore/internal/peerapi"
	"github.com/fibstore/fibstore/internal/transport"
	"github.com/fibstore/fibstore/internal/wait"
)

const (
	// leaderPatience outlasts an election, so that a caller need not notice one.
	leaderPatience = 2 * time.Second
	// applyTimeout outlasts the largest commit.
	applyTimeout = 5 * time.Minute
	// transferLimit is many times what a handover may take.
	transferLimit = 20 * electionTimeout
)

var (
	errNoLeader  = unavailable(errors.New("there is no leader: a majority of the voters must be up and in touch"))
	errNotLeader = unavailable(errors.New("the leader has changed"))
)

func unavailable(cause error) error { return connect.NewError(connect.CodeUnavailable, cause) }

func unknownOutcome(cause error) error {
	return connect.NewError(connect.CodeDeadlineExceeded, fmt.Errorf("the outcome is unknown: %w", cause))
}

func (n *Node) watchLeader() {
	changes := make(chan raft.Observation, 1)
	observer := raft.NewObserver(changes, false, func(o *raft.Observation) bool {
		_, isLeader := o.Data.(raft.LeaderObservation)
		return isLeader
	})
	n.raft.RegisterObserver(observer)
	defer n.raft.DeregisterObserver(observer)
	for last := (Member{}); ; {
		if leader := n.Leader(); leader != last {
			n.reign.begin(n.ctx)
			n.transferSince.Store(nil)
			if last = leader; leader.ID != "" {
				n.leaderChanges.Add(1)
				n.log.Info("leader elected", "leader", leader.ID, "term", n.raft.CurrentTerm())
			}
		}
		select {
		case <-changes:
		case <-n.ctx.Done():
			return
		}
	}
}

// LeaderChanges counts the leaders that this node has seen.
func (n *Node) LeaderChanges() uint64 { return n.leaderChanges.Load() }

// IsLeader proves nothing about what is committed: see Sync.
func (n *Node) IsLeader() bool { return n.raft.State() == raft.Leader }

// onLeader calls the leader, which may be this node, until the call is sure to
// have reached it. A repeatable call is also retried if its outcome is unknown.
func onLeader[Request, Response any](ctx context.Context, n *Node, request *Request, repeatable bool,
	method func(peerapi.ConsensusClient, context.Context, *Request) (*Response, error),
) (response *Response, err error) {
	const retryEvery = 20 * time.Millisecond
	for deadline := time.Now().Add(leaderPatience); ; {
		reign := n.reign.context()
		switch leader := n.Leader(); leader.ID {
		case "":
			err = errNoLeader
		case n.ID():
			response, err = method(consensus{n}, ctx, request)
		default:
			callCtx, cancel := within(ctx, reign) // a frozen leader must not hold the call past its time
			response, err = method(n.Peer(leader.Address).consensus, callCtx, request)
			cancel()
			err = forwardingError(leader, err)
		}
		if code := connect.CodeOf(err); repeatable && code == connect.CodeDeadlineExceeded {
			err = errNotLeader
		} else if err == nil || code != connect.CodeUnavailable {
			return response, err
		}
		if wait.For(reign, retryEvery); time.Now().After(deadline) || ctx.Err() != nil || n.ctx.Err() != nil {
			return nil, err
		}
	}
}

func forwardingError(leader Member, err error) error {
	if err == nil {
		return nil
	}
	if code := connect.CodeOf(err); connect.IsWireError(err) && code != connect.CodeCanceled {
		return connect.NewError(code, transport.Cause(err))
	}
	cause := fmt.Errorf("leader %s: %w", leader.ID, transport.Cause(err))
	if _, unsent := errors.AsType[transport.DialError](err); unsent {
		return unavailable(cause)
	}
	return unknownOutcome(cause)
}

// finish waits for a future of the leader's, and gives its error a code.
func (n *Node) finish(ctx context.Context, future raft.Future) error {
	ctx, stop := within(ctx, n.ctx)
	defer stop()
	ctx, cancel := context.WithTimeout(ctx, applyTimeout)
	defer cancel()
	return n.coded(await(ctx, future))
}

func (n *Node) coded(err error) error {
	if errors.Is(err, raft.ErrLeadershipTransferInProgress) {
		n.transferSince.CompareAndSwap(nil, new(time.Now()))
		if since := n.transferSince.Load(); since != nil && time.Since(*since) > transferLimit {
			n.fail(errors.New("a handover of the leadership is stuck inside Raft; nothing is lost, but the node must be started again"))
		}
		return errNotLeader
	}
	n.transferSince.Store(nil)
	switch {
	case err == nil:
		return nil
	case errors.Is(err, raft.ErrNotLeader):
		return errNotLeader
	case errors.Is(err, raft.ErrEnqueueTimeout):
		return errBusy
	}
	return unknownOutcome(err)
}
