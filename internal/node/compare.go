package node

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/fibstore/fibstore/fib"
	"github.com/fibstore/fibstore/internal/peerapi"
	"github.com/fibstore/fibstore/internal/wait"
)

// compareReplicas checks this node's state against the voters' at equal indexes.
func (n *Node) compareReplicas() {
	const compareEvery = time.Second
	for wait.For(n.ctx, compareEvery) {
		checkpoints := n.Machine.Checkpoints()
		if len(checkpoints) == 0 || n.Touch().Err() != nil {
			continue
		}
		own, judges := checkpoints[len(checkpoints)-1], voters(n.Members())
		sums, _ := AskAll(n.ctx, judges, peerTimeout, func(ctx context.Context, judge Member) (string, error) {
			if judge.ID == n.ID() {
				return string(own.Sum[:]), nil
			}
			response, err := n.Peer(judge.Address).consensus.Checkpoint(ctx, &peerapi.CheckpointRequest{Index: own.Index})
			return string(response.GetSum()), err
		})
		n.judge(own.Index, string(own.Sum[:]), judges, sums)
	}
}

// judge takes an empty sum for no answer.
func (n *Node) judge(index uint64, own string, judges []Member, sums []string) {
	dissent := map[string][]string{}
	var dissenters []string
	for i, sum := range sums {
		if sum != "" && sum != own {
			dissent[sum], dissenters = append(dissent[sum], judges[i].ID), append(dissenters, judges[i].ID)
		}
	}
	for _, agreeing := range dissent {
		if len(agreeing) > len(judges)/2 {
			finding := fmt.Sprintf("its state after Raft entry %d differs from the one on which %s agree", index, strings.Join(agreeing, ", "))
			err := n.changeSelf(func(me *self) { me.diverged = finding })
			n.fail(errors.Join(adviseOnDamage(fmt.Errorf("this replica is %w, and stops serving: %s", fib.ErrDamaged, finding)), err))
			return
		}
	}
	if len(dissenters) > 0 {
		alarm := "its state differs from that of " + strings.Join(dissenters, ", ")
		if old := n.alarm.Swap(&alarm); old == nil || *old != alarm {
			n.log.Error("replicas differ", "others", dissenters, "index", index)
		}
	} else if !slices.Contains(sums, "") {
		n.alarm.Store(nil)
	}
}

// Alarm says how this node's state differs from another's, or is empty. It
// stands until all voters agree again.
func (n *Node) Alarm() string {
	if alarm := n.alarm.Load(); alarm != nil {
		return *alarm
	}
	return ""
}
