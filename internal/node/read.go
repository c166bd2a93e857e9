package node

import (
	"context"
	"errors"
	"sync"
	"time"

	"github.com/fibstore/fibstore/internal/fault"
	"github.com/fibstore/fibstore/internal/peerapi"
)

const catchUpTimeout = 5 * time.Second

var errBehind = unavailable(errors.New("the node is behind the leader, and catching up"))

// Sync returns once this node has applied all that was acknowledged before the call.
func (n *Node) Sync(ctx context.Context) error {
	if fault.Planted(fault.StaleRead) && n.Named() {
		return nil
	}
	response, err := onLeader(ctx, n, &peerapi.ReadIndexRequest{}, true, peerapi.ConsensusClient.ReadIndex)
	if err != nil {
		return err
	}
	return n.Await(ctx, response.Index)
}

// Await is Machine.Await with a bound, and a coded error.
func (n *Node) Await(ctx context.Context, index uint64) error {
	ctx, cancel := context.WithTimeout(ctx, catchUpTimeout)
	defer cancel()
	// After a restore, index 0 is a whole store, which a new member may not have yet.
	if n.Machine.Await(ctx, index) != nil || !n.Named() {
		return errBehind
	}
	return nil
}

// A readQueue lets all the reads that wait share one barrier. Raft's cheaper
// VerifyLeader counts non-voters and old replies, so it proves too little.
type readQueue struct {
	mu   sync.Mutex
	next *sharedRead
	wake chan struct{}
}

type sharedRead struct {
	done  chan struct{}
	index uint64
	err   error
}

// readIndex joins a barrier that has not been issued yet.
func (n *Node) readIndex(ctx context.Context) (uint64, error) {
	if err := n.initialize(ctx); err != nil {
		return 0, err
	}
	n.reads.mu.Lock()
	if n.reads.next == nil {
		n.reads.next = &sharedRead{done: make(chan struct{})}
		n.reads.wake <- struct{}{}
	}
	read := n.reads.next
	n.reads.mu.Unlock()
	select {
	case <-read.done:
		return read.index, read.err
	case <-ctx.Done():
		return 0, unavailable(ctx.Err())
	case <-n.ctx.Done():
		return 0, unavailable(errStopping)
	}
}

func (n *Node) serveReads() {
	for {
		select {
		case <-n.reads.wake:
		case <-n.ctx.Done():
			return
		}
		n.reads.mu.Lock()
		read := n.reads.next
		n.reads.next = nil
		n.reads.mu.Unlock()
		read.err = n.finish(n.ctx, n.raft.Barrier(leaderPatience))
		if err := n.Machine.Err(); err != nil { // it has skipped commands
			read.err = unavailable(err)
		}
		read.index = n.Machine.Applied()
		close(read.done)
	}
}
