package node

import (
	"context"
	"fmt"
	"slices"
	"time"

	"connectrpc.com/connect"
	"github.com/hashicorp/raft"

	"github.com/fibstore/fibstore/api"
	"github.com/fibstore/fibstore/internal/peerapi"
	"github.com/fibstore/fibstore/internal/transport"
	"github.com/fibstore/fibstore/internal/wait"
)

// MaxMembers is the limit on nodes in a cluster, non-voters included.
const MaxMembers = 64

var memberChanges = map[api.ChangeMemberRequest_Change]func(n *Node, ctx context.Context, member Member, members []Member) error{
	api.ChangeMemberRequest_REMOVE:   (*Node).remove,
	api.ChangeMemberRequest_PROMOTE:  (*Node).promote,
	api.ChangeMemberRequest_DEMOTE:   (*Node).demote,
	api.ChangeMemberRequest_TRANSFER: (*Node).transfer,
}

// reconfigure calls change on the leader, one at a time, with members that are committed.
func (n *Node) reconfigure(ctx context.Context, change func([]Member) error) error {
	n.reconfiguring.Lock()
	defer n.reconfiguring.Unlock()
	if _, err := n.readIndex(ctx); err != nil {
		return errNotLeader
	}
	return change(n.Members())
}

func (n *Node) hello(ctx context.Context, member Member) (*peerapi.HelloResponse, error) {
	ctx, cancel := context.WithTimeout(ctx, peerTimeout)
	defer cancel()
	response, err := n.newPeer(member.Address).consensus.Hello(ctx, &peerapi.HelloRequest{})
	if err != nil {
		return nil, fmt.Errorf("node %s does not answer at %s: %w", member.ID, member.Address, transport.Cause(err))
	}
	if response.Id != member.ID {
		return nil, fmt.Errorf("the node at %s is %.80q, not %s", member.Address, response.Id, member.ID)
	}
	return response, nil
}

// admit takes in a node with no data as a non-voter, or records a member's new address.
func (n *Node) admit(ctx context.Context, joiner Member, cluster string) error {
	if err := joiner.check(); err != nil {
		return connect.NewError(connect.CodeInvalidArgument, err)
	}
	return n.reconfigure(ctx, func(members []Member) error {
		old, known := find(members, joiner.ID)
		hasData := cluster != ""
		switch taken := slices.IndexFunc(members, func(m Member) bool { return m.Address == joiner.Address && m != old }); {
		case hasData && cluster != describe(n.identity()):
			return unavailable(fmt.Errorf("node %s is of another cluster or epoch (%.80s) than this one (%s)", joiner.ID, cluster, describe(n.identity())))
		case hasData && !known:
			return refuse(connect.CodeNotFound, "node %s was removed from the cluster; to come back, start it with an empty data folder and --join", joiner.ID)
		case hasData && old.Address == joiner.Address:
			return nil
		case taken >= 0:
			return refuse(connect.CodeAlreadyExists, "%s is the address of member %s; remove that one first", joiner.Address, members[taken].ID)
		case !known && len(members) >= MaxMembers:
			return refuse(connect.CodeResourceExhausted, "a cluster has at most %d members", MaxMembers)
		}
		if err := n.checkJoiner(ctx, joiner, old, hasData); err != nil {
			return err
		}
		if known && !hasData { // it has forgotten its votes and its log, so it must earn its vote again
			if err := n.finish(ctx, n.raft.RemoveServer(raft.ServerID(old.ID), 0, leaderPatience)); err != nil {
				return err
			}
		}
		n.log.Info("admitting member", "id", joiner.ID, "address", joiner.Address, "has_data", hasData)
		// For a voter, this changes the address alone.
		return n.finish(ctx, n.raft.AddNonvoter(raft.ServerID(joiner.ID), raft.ServerAddress(joiner.Address), 0, leaderPatience))
	})
}

func (n *Node) checkJoiner(ctx context.Context, joiner, old Member, hasData bool) error {
	if joiner.ID == n.ID() && hasData && joiner.Address == n.config.Address {
		return nil
	}
	if old.Address != "" && old.Address != joiner.Address {
		// Another name for the same process is a change of address too.
		if there, err := n.hello(ctx, old); err == nil && !there.Blank && there.Address != joiner.Address {
			return refuse(connect.CodeAlreadyExists, "member %s is running at %s; choose another --id, or stop that node", old.ID, old.Address)
		}
	}
	switch state, err := n.hello(ctx, joiner); {
	case err != nil:
		return unavailable(fmt.Errorf("%w; check --advertise", err))
	case state.MaxLevel < n.Machine.Level():
		return refuse(connect.CodeFailedPrecondition, "the cluster is at format level %d, and node %s knows up to %d; give it a later release", n.Machine.Level(), joiner.ID, state.MaxLevel)
	case !hasData && !state.Blank:
		return unavailable(fmt.Errorf("node %s has joined meanwhile", joiner.ID))
	}
	return nil
}

// checkQuorum refuses a change that would leave too few voters running.
func (n *Node) checkQuorum(ctx context.Context, members []Member, changed Member) error {
	next := slices.DeleteFunc(voters(members), func(m Member) bool { return m.ID == changed.ID })
	if changed.Voter {
		next = append(next, changed)
	}
	states, _ := AskAll(ctx, next, peerTimeout, n.hello)
	up := len(slices.DeleteFunc(states, func(state *peerapi.HelloResponse) bool { return state == nil || state.Blank }))
	if up <= len(next)/2 {
		return refuse(connect.CodeFailedPrecondition, "that would leave %d of %d voters running, and the cluster with no quorum", up, len(next))
	}
	return nil
}

func (n *Node) remove(ctx context.Context, member Member, members []Member) error {
	return n.takeVote(ctx, member, members, n.raft.RemoveServer)
}

func (n *Node) demote(ctx context.Context, member Member, members []Member) error {
	return n.takeVote(ctx, member, members, n.raft.DemoteVoter)
}

func (n *Node) takeVote(ctx context.Context, member Member, members []Member, change func(raft.ServerID, uint64, time.Duration) raft.IndexFuture) error {
	if err := n.checkQuorum(ctx, members, Member{ID: member.ID}); err != nil {
		return err
	}
	if member.ID != n.ID() {
		return n.finish(ctx, change(raft.ServerID(member.ID), 0, leaderPatience))
	}
	if err := n.transfer(ctx, Member{}, members); err != nil {
		return err
	}
	return errNotLeader // the successor will do it
}

func (n *Node) promote(ctx context.Context, member Member, members []Member) error {
	if member.Voter {
		return nil
	}
	if err := n.awaitCaughtUp(ctx, member); err != nil {
		return err
	}
	member.Voter = true
	if err := n.checkQuorum(ctx, members, member); err != nil {
		return err
	}
	return n.finish(ctx, n.raft.AddVoter(raft.ServerID(member.ID), raft.ServerAddress(member.Address), 0, leaderPatience))
}

func (n *Node) awaitCaughtUp(ctx context.Context, member Member) error {
	const checkEvery = 20 * time.Millisecond
	for want, deadline := n.Machine.Applied(), time.Now().Add(leaderPatience); ; {
		state, err := n.hello(ctx, member)
		switch {
		case err != nil:
			return connect.NewError(connect.CodeFailedPrecondition, err)
		case !state.Blank && state.Applied >= want:
			return nil
		case time.Now().After(deadline) || !wait.For(ctx, checkEvery):
			return refuse(connect.CodeFailedPrecondition, "node %s has not caught up: it is at entry %d of %d", member.ID, state.Applied, want)
		}
	}
}
