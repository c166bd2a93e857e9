package node

import (
	"errors"
	"io"

	"github.com/fibstore/fibstore/raftfsm"
)

// A guardedMachine also clears the log that an installed snapshot has outdated.
type guardedMachine struct {
	*raftfsm.Machine
	node *Node
}

var errForked = errors.New("the leader's snapshot replaced Raft entries that were never committed; nothing is lost, but the node must be started again")

func (m guardedMachine) Restore(stream io.ReadCloser) error {
	if err := m.Machine.Restore(stream); err != nil {
		return err
	}
	newest, err := m.node.newestSnapshot()
	if err == nil {
		var reached bool
		// Raft remembers the log's last entry, and would ask for this snapshot for ever.
		if reached, err = m.node.logs.dropIfForked(newest); reached && err == nil {
			err = errForked
		}
	}
	if err != nil {
		m.node.fail(err)
		return err
	}
	m.node.log.Info("caught up by snapshot", "index", newest.Index)
	return nil
}
