package node

import (
	"errors"
	"sync/atomic"

	"github.com/hashicorp/raft"

	"github.com/fibstore/fibstore/raftfsm"
)

func (n *Node) LastIndex() uint64 { return n.raft.LastIndex() }

func (n *Node) FirstIndex() uint64 {
	first, _, _ := n.logs.bounds()
	return first
}

// Congest takes all the room for writes in progress.
func (n *Node) Congest() (relieve func()) {
	_ = n.proposed.Acquire(n.ctx, maxProposedBytes)
	return func() { n.proposed.Release(maxProposedBytes) }
}

func (n *Node) SnapshotDue() *atomic.Bool { return &n.snapshots.unusable }

// ForceTransfer does not check that the heir answers.
func (n *Node) ForceTransfer(id, address string) error {
	return n.raft.LeadershipTransferToServer(raft.ServerID(id), raft.ServerAddress(address)).Error()
}

// AppendUncommitted leaves a stopped node's log as a deposed leader's would be.
func AppendUncommitted(dir string, count int) error {
	f, err := openFolder(dir)
	if err != nil {
		return err
	}
	var last raft.Log
	_, index, err := f.logs.bounds()
	err = errors.Join(err, f.logs.read(index, &last))
	entries := make([]*raft.Log, count)
	for i := range entries {
		entries[i] = &raft.Log{Index: index + 1 + uint64(i), Term: last.Term, Type: raft.LogBarrier}
	}
	return errors.Join(err, f.logs.StoreLogs(entries), f.close())
}

// AppendUnreadable ends a stopped node's log with a command of a later release.
func AppendUnreadable(dir string) (remove func() error, err error) {
	change := func(do func(logs *logStore, last raft.Log) error) error {
		f, err := openDespiteMark(dir)
		if err != nil {
			return err
		}
		var last raft.Log
		_, index, err := f.logs.bounds()
		return errors.Join(err, f.logs.read(index, &last), do(f.logs, last), f.close())
	}
	remove = func() error {
		return change(func(logs *logStore, last raft.Log) error { return logs.DeleteRange(last.Index, last.Index) })
	}
	return remove, change(func(logs *logStore, last raft.Log) error {
		return logs.StoreLogs([]*raft.Log{{Index: last.Index + 1, Term: last.Term, Data: (&raftfsm.Command{Kind: 200}).Encode()}})
	})
}
