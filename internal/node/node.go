// Package node runs the state machine under Raft: the data folder, the links to
// the peers, membership, forwarding to the leader and linearizable reads.
//
// Its errors carry ConnectRPC codes. Unavailable means that nothing was done,
// and DeadlineExceeded that a write may yet take effect.
package node

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"log/slog"
	"sync"
	"sync/atomic"
	"time"

	"github.com/hashicorp/go-hclog"
	"github.com/hashicorp/raft"
	"golang.org/x/sync/semaphore"

	"github.com/fibstore/fibstore/internal/transport"
)

const (
	// Heartbeats queue behind a follower's disk writes, so this has slack.
	electionTimeout = 500 * time.Millisecond
	// commitTimeout is how soon followers, and so their cards, learn of a lone commit.
	commitTimeout = 5 * time.Millisecond
)

// Config describes a node.
type Config struct {
	Dir string
	// ID may be empty: it is then the one in the folder, or else "n1".
	ID string
	// Address is where the others reach this node.
	Address string
	// With no data, a node founds a cluster with Peers, itself among them, or asks
	// the members at Join to take it in, or else founds one alone.
	Peers    []Member
	Join     []string
	NonVoter bool
	TLS      *tls.Config
	Log      *slog.Logger
	// SnapshotEntries, unless zero, overrides how long the Raft log may grow.
	SnapshotEntries uint64
	// UploadExpiry, unless zero, overrides the constant of that name.
	UploadExpiry time.Duration
}

// A Node is one member of a cluster. It is safe for concurrent use.
type Node struct {
	*folder
	config Config
	log    *slog.Logger
	raft   *raft.Raft
	links  *links
	http   *transport.Client
	peers  sync.Map // address → *Peer

	// ctx ends with Close, or with the fault that stops the node.
	ctx     context.Context
	fail    context.CancelCauseFunc
	workers sync.WaitGroup

	// admitted is false while a node with no data must not vote.
	admitted  atomic.Bool
	reign     period // of one leader, or of none
	touch     period // of being in touch with the cluster
	reads     readQueue
	proposed  *semaphore.Weighted // bytes
	proposals chan *proposal

	initializing, reconfiguring sync.Mutex
	transferSince               atomic.Pointer[time.Time]
	alarm                       atomic.Pointer[string]
	leaderChanges               atomic.Uint64
}

var errStopping = errors.New("the node is stopping")

// Open starts a node. The caller must serve RaftHandler and ConsensusHandler at
// its address.
func Open(config Config) (*Node, error) {
	if err := errors.Join(config.Check(), transport.CheckAddress(config.Address)); err != nil {
		return nil, err
	}
	f, err := openFolder(config.Dir)
	if err != nil {
		return nil, err
	}
	n := &Node{folder: f, config: config, log: config.Log, http: transport.NewClient(config.TLS), proposed: semaphore.NewWeighted(maxProposedBytes)}
	n.ctx, n.fail = context.WithCancelCause(context.Background())
	n.reads.wake, n.proposals = make(chan struct{}, 1), make(chan *proposal, maxProposedBytes/proposalOverhead)
	n.reign.begin(n.ctx)
	if err := n.start(); err != nil {
		n.fail(err)
		return nil, errors.Join(err, f.close())
	}
	for _, work := range []func(){n.watchLeader, n.settle, n.serveReads, n.keepInTouch, n.flush, n.trimLog, n.lead, n.raiseLevel, n.compareReplicas} {
		n.workers.Go(work)
	}
	go n.submit()
	return n, nil
}

func (n *Node) start() (err error) {
	if err := n.claimFolder(); err != nil {
		return err
	}
	n.links = newLinks(n)
	settings := raft.DefaultConfig()
	settings.LocalID, settings.Logger = raft.ServerID(n.ID()), n.raftLogger()
	// A slightly longer timeout at first lets hurry shorten it.
	settings.HeartbeatTimeout, settings.ElectionTimeout, settings.LeaderLeaseTimeout = electionTimeout+1, electionTimeout+1, electionTimeout
	settings.CommitTimeout, settings.BatchApplyCh, settings.MaxAppendEntries = commitTimeout, true, entriesPerAppend
	settings.SnapshotThreshold, settings.SnapshotInterval = 1<<63, 24*time.Hour // trimLog decides
	settings.NoSnapshotRestoreOnStart, settings.ShutdownOnRemove = true, false
	carrier := newCarrier(n, settings.Logger)
	if n.raft, err = raft.NewRaft(settings, guardedMachine{n.Machine, n}, n.logs, n.logs, n.snapshots, carrier); err != nil {
		return errors.Join(fmt.Errorf("starting Raft: %w", err), carrier.Close())
	}
	carrier.raft.Store(n.raft)
	n.logs.stop.Store(&n.fail)
	return nil
}

// raftLogger keeps Raft's running commentary at the debug level. What an
// operator needs of it, the node says itself.
func (n *Node) raftLogger() hclog.Logger {
	if !n.log.Enabled(n.ctx, slog.LevelDebug) {
		return hclog.NewNullLogger()
	}
	output := slog.NewLogLogger(n.log.Handler(), slog.LevelDebug).Writer()
	return hclog.New(&hclog.LoggerOptions{Name: "raft", Level: hclog.Debug, Output: output, DisableTime: true})
}

// Done is closed when a fault stops the node, or by Close.
func (n *Node) Done() <-chan struct{} { return n.ctx.Done() }

// Err returns the fault that has stopped the node.
func (n *Node) Err() error {
	if cause := context.Cause(n.ctx); !errors.Is(cause, errStopping) {
		return cause
	}
	return nil
}

// Close stops the node at once. To spare the cluster an election, call HandOver first.
func (n *Node) Close() error {
	const patience = 30 * time.Second
	n.fail(errStopping)
	n.links.cut()
	ctx, cancel := context.WithTimeout(context.Background(), patience)
	defer cancel()
	if err := await(ctx, n.raft.Shutdown()); err != nil {
		return fmt.Errorf("Raft did not stop: %w", err) //nolint:staticcheck // a name
	}
	n.workers.Wait()
	n.http.CloseIdleConnections()
	return n.close()
}

// await bounds the wait for a future, since Raft abandons some when it shuts down.
func await(ctx context.Context, future raft.Future) error {
	done := make(chan error, 1)
	go func() { done <- future.Error() }()
	select {
	case err := <-done:
		return err
	case <-ctx.Done():
		return context.Cause(ctx)
	}
}
