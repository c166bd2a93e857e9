package node

import (
	"context"
	"time"

	"github.com/fibstore/fibstore/internal/wait"
)

const (
	// touchLimit outlasts most elections, and still moves a card within 3 s.
	touchLimit = 1800 * time.Millisecond
	// stallLimit outlasts the time by which a sound follower trails on the largest commit.
	stallLimit = 30 * time.Second
)

// Touch returns a context that lasts while the node is caught up and hears from
// a leader. It has ended already if that is not so now.
func (n *Node) Touch() context.Context { return n.touch.context() }

func (n *Node) keepInTouch() {
	const checkEvery = 50 * time.Millisecond
	for ; n.ctx.Err() == nil; wait.For(n.reign.context(), checkEvery) {
		if n.Leader().ID == "" || n.Sync(n.ctx) != nil {
			continue
		}
		if err := n.changeSelf(func(s *self) { s.identity = n.Machine.Identity() }); err != nil {
			n.fail(err)
		}
		n.touch.begin(n.ctx)
		n.log.Info("ready", "id", n.ID(), "address", n.config.Address, "cluster", n.identity().Cluster)
		moving, stalled := context.WithCancel(n.Touch())
		go func() {
			defer stalled()
			awaitStall(moving, n.Machine.Applied, n.leaderApplied)
		}()
		for heard := time.Now(); time.Since(heard) < touchLimit && moving.Err() == nil; {
			if !wait.For(n.ctx, checkEvery) {
				return
			}
			if n.IsLeader() {
				heard = time.Now()
			} else if last := n.raft.LastContact(); n.Leader().ID != "" && last.After(heard) {
				heard = last
			}
		}
		n.touch.end()
		n.log.Warn("out of touch with the cluster: only stale reads are served, and cards are sent away")
	}
}

// leaderApplied is 0 on the leader, and if there is none that answers.
func (n *Node) leaderApplied() uint64 {
	leader := n.Leader()
	if leader.ID == "" || leader.ID == n.ID() {
		return 0
	}
	state, _ := n.hello(n.ctx, leader)
	return state.GetApplied()
}

// awaitStall returns when ctx ends, or once the node is behind and has stood still
// for stallLimit. Heartbeats do not tell: they go on beside a stuck log or machine.
func awaitStall(ctx context.Context, applied, leaderApplied func() uint64) {
	const checkEvery = 5 * time.Second
	for wait.For(ctx, checkEvery) {
		if at := applied(); leaderApplied() > at && wait.For(ctx, stallLimit) && applied() == at {
			return
		}
	}
}
