package node

import (
	"context"
	"errors"
	"io"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"connectrpc.com/connect"
	"github.com/hashicorp/raft"

	"github.com/fibstore/fibstore/internal/fibtest"
)

func TestHeartbeatsJoinTheMainLoop(t *testing.T) {
	t.Parallel()
	open := func() *raft.NetworkTransport {
		opened := fibtest.Must(raft.NewTCPTransport("127.0.0.1:0", nil, 1, time.Minute, io.Discard))
		t.Cleanup(func() { _ = opened.Close() })
		return opened
	}
	leader := open()
	var follower interface {
		raft.Transport
		raft.WithPreVote // a wrapper loses it easily
	} = &carrier{NetworkTransport: open()}
	follower.SetHeartbeatHandler(func(rpc raft.RPC) { rpc.Respond(&raft.AppendEntriesResponse{}, nil) })
	go func() {
		rpc := <-follower.Consumer()
		rpc.Respond(&raft.AppendEntriesResponse{Success: true}, nil)
	}()
	var response raft.AppendEntriesResponse
	heartbeat := &raft.AppendEntriesRequest{Term: 2, RPCHeader: raft.RPCHeader{Addr: []byte(leader.LocalAddr())}}
	if err := leader.AppendEntries("n2", follower.LocalAddr(), heartbeat, &response); err != nil || !response.Success {
		t.Fatalf("the heartbeat took the fast path, or failed: %v", err)
	}
}

func TestAppendsAreNotPipelined(t *testing.T) {
	t.Parallel()
	stock := fibtest.Must(raft.NewTCPTransport("127.0.0.1:0", nil, 1, time.Minute, io.Discard))
	defer stock.Close()
	if _, err := (&carrier{NetworkTransport: stock}).AppendEntriesPipeline("n2", stock.LocalAddr()); !errors.Is(err, raft.ErrPipelineReplicationNotSupported) {
		t.Fatalf("got %v; a pipeline can block for ever after a rejected append", err)
	}
}

func TestForkedLogIsDropped(t *testing.T) {
	t.Parallel()
	for name, test := range map[string]struct {
		snapshot         raft.SnapshotMeta
		dropped, reached bool
	}{
		"leads to the snapshot":   {raft.SnapshotMeta{Index: 12, Term: 1}, false, false},
		"starts after it":         {raft.SnapshotMeta{Index: 9, Term: 1}, false, false},
		"has another term there":  {raft.SnapshotMeta{Index: 12, Term: 2}, true, true},
		"ends there in that term": {raft.SnapshotMeta{Index: 14, Term: 2}, true, true},
		"ends before it":          {raft.SnapshotMeta{Index: 20, Term: 2}, true, false},
	} {
		logs := fibtest.Must(openLogStore(filepath.Join(t.TempDir(), raftFile), false))
		for index := uint64(10); index <= 14; index++ {
			fibtest.Check(t, logs.StoreLog(&raft.Log{Index: index, Term: 1, Type: raft.LogBarrier}))
		}
		reached := fibtest.Must(logs.dropIfForked(&test.snapshot))
		if dropped := logs.GetLog(14, new(raft.Log)) != nil; dropped != test.dropped || reached != test.reached {
			t.Errorf("a log that %s: dropped %v, reached %v", name, dropped, reached)
		}
		fibtest.Check(t, logs.Close())
	}
}

type futureFunc func() error

func (f futureFunc) Error() error { return f() }

func bareNode(t *testing.T) *Node {
	n := &Node{}
	n.ctx, n.fail = context.WithCancelCause(t.Context())
	return n
}

func TestStuckTransferStopsTheNode(t *testing.T) {
	n, stuck := bareNode(t), futureFunc(func() error { return raft.ErrLeadershipTransferInProgress })
	if err := n.finish(t.Context(), stuck); connect.CodeOf(err) != connect.CodeUnavailable || n.Err() != nil {
		t.Fatalf("a transfer that has just begun gave %v, and the fault %v", err, n.Err())
	}
	n.transferSince.Store(new(time.Now().Add(-2 * transferLimit)))
	if _ = n.finish(t.Context(), stuck); n.Err() == nil || !strings.Contains(n.Err().Error(), "started again") {
		t.Fatalf("a transfer that is stuck gave the fault %v", n.Err())
	}
}

func TestAbandonedFutureEndsWithTheNode(t *testing.T) {
	n := bareNode(t)
	err := n.finish(t.Context(), futureFunc(func() error {
		n.fail(errStopping)
		<-t.Context().Done()
		return nil
	}))
	if connect.CodeOf(err) != connect.CodeDeadlineExceeded {
		t.Fatalf("got %v, want an unknown outcome", err)
	}
}
