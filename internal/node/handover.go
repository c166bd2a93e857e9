package node

import (
	"cmp"
	"context"
	"slices"

	"connectrpc.com/connect"
	"github.com/hashicorp/raft"

	"github.com/fibstore/fibstore/internal/wait"
)

// transfer makes heir the leader or, if it is zero, the best placed voter.
func (n *Node) transfer(ctx context.Context, heir Member, members []Member) error {
	if heir.ID == n.ID() {
		return nil
	}
	if heir.ID == "" {
		heir = n.pickHeir(ctx, members)
	}
	switch {
	case heir.ID == "":
		return refuse(connect.CodeFailedPrecondition, "no other voter is running to take over")
	case !heir.Voter:
		return refuse(connect.CodeFailedPrecondition, "node %s is a non-voter; promote it first", heir.ID)
	}
	if err := n.awaitCaughtUp(ctx, heir); err != nil {
		return err
	}
	ctx, cancel := context.WithTimeout(ctx, leaderPatience)
	defer cancel()
	err := await(ctx, n.raft.LeadershipTransferToServer(raft.ServerID(heir.ID), raft.ServerAddress(heir.Address)))
	for err == nil && n.Leader().ID == "" && ctx.Err() == nil {
		wait.For(n.reign.context(), commitTimeout)
	}
	if n.Leader().ID != heir.ID {
		return refuse(connect.CodeUnavailable, "node %s did not take over: %v", heir.ID, cmp.Or(err, errNotLeader))
	}
	return nil
}

// pickHeir asks the voters, since Raft's own choice may be a node that is down.
func (n *Node) pickHeir(ctx context.Context, members []Member) (heir Member) {
	others := slices.DeleteFunc(voters(members), func(m Member) bool { return m.ID == n.ID() })
	states, _ := AskAll(ctx, others, electionTimeout, n.hello)
	var applied uint64
	for i, state := range states {
		if state != nil && !state.Blank && state.Applied >= applied {
			heir, applied = others[i], state.Applied
		}
	}
	return heir
}

// HandOver passes the leadership on, if this node has it and is about to stop.
func (n *Node) HandOver() {
	if members := n.Members(); n.IsLeader() && len(voters(members)) > 1 && n.ctx.Err() == nil {
		if err := n.transfer(n.ctx, Member{}, members); err != nil {
			n.log.Warn("stopping without a handover", "error", err)
		} else {
			n.log.Info("handed the leadership over", "leader", n.Leader().ID)
		}
	}
}
