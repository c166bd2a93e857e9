package node

import (
	"github.com/fibstore/fibstore/internal/fault"
	"github.com/fibstore/fibstore/pdag"
	"github.com/fibstore/fibstore/raftfsm"
)

// acknowledgeEarly is a bug for the chaos tests to find. A release never has it.
func (n *Node) acknowledgeEarly(command *raftfsm.Command) (guess raftfsm.Result, guessed bool) {
	if !fault.Planted(fault.EarlyAck) || command.Kind != raftfsm.Apply || !n.IsLeader() {
		return guess, false
	}
	err := n.Machine.Preview(command, func(result raftfsm.Result, _, _ *pdag.Table, _ error) error {
		if guess = result; result.Total() > 0 {
			guess.Version++
		}
		return nil
	})
	if err == nil {
		go n.proposeHere(n.ctx, command) //nolint:errcheck // that is the bug
	}
	return guess, err == nil
}
