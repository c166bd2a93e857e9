package node

import (
	"fmt"
	"time"

	"github.com/fibstore/fibstore/internal/wait"
	"github.com/fibstore/fibstore/raftfsm"
)

// raiseLevel ends a rolling upgrade. The leader raises the cluster's format level
// to the highest that every member knows, once all of them answer.
func (n *Node) raiseLevel() {
	const checkEvery = time.Second
	for said := ""; n.Machine.Level() < raftfsm.MaxLevel && wait.For(n.ctx, checkEvery); {
		if !n.IsLeader() {
			continue
		}
		if _, obstacle := n.nextLevel(n.Members()); obstacle == nil {
			_ = n.reconfigure(n.ctx, n.raiseFor) // a failure is left to the next round
		} else if obstacle.Error() != said {
			said = obstacle.Error()
			n.log.Info("the format level stays", "level", n.Machine.Level(), "reason", said)
		}
	}
}

// raiseFor asks again, since no member can be admitted while it runs.
func (n *Node) raiseFor(members []Member) error {
	level, err := n.nextLevel(members)
	if err == nil {
		_, err = n.proposeHere(n.ctx, &raftfsm.Command{Kind: raftfsm.Raise, Level: level})
	}
	if err == nil {
		n.log.Info("raised the format level", "level", level)
	}
	return err
}

// nextLevel waits for a silent member too: it may come back with an old release.
func (n *Node) nextLevel(members []Member) (uint64, error) {
	level := uint64(raftfsm.MaxLevel)
	states, _ := AskAll(n.ctx, members, peerTimeout, n.hello)
	for i, state := range states {
		if state == nil {
			return 0, fmt.Errorf("node %s does not answer", members[i].ID)
		}
		if level = min(level, state.MaxLevel); level <= n.Machine.Level() {
			return 0, fmt.Errorf("node %s has an older release", members[i].ID)
		}
	}
	return level, nil
}
