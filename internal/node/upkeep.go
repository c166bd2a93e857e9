package node

import (
	"cmp"
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/hashicorp/raft"

	"github.com/fibstore/fibstore/internal/wait"
	"github.com/fibstore/fibstore/raftfsm"
)

// DefaultSnapshotEntries is how many entries the Raft log gains between snapshots, at most.
const DefaultSnapshotEntries = 1 << 16

// flush moves applied commands to the database: soon enough that a restart has
// little to replay, and seldom enough that many commits share a transaction.
func (n *Node) flush() {
	const (
		checkEvery = 250 * time.Millisecond
		maxAge     = 5 * time.Second
		maxChanges = 1 << 18
	)
	for last, seen := time.Now(), uint64(0); wait.For(n.ctx, checkEvery); {
		err, applied := n.Machine.Err(), n.Machine.Applied()
		if lull := applied == seen; err == nil && (lull || time.Since(last) >= maxAge || n.Machine.Unflushed() >= maxChanges) {
			err, last = n.Machine.Flush(), time.Now()
		}
		seen = applied
		if err != nil {
			n.fail(adviseOnDamage(err))
		}
	}
}

// trimLog takes a snapshot when the log has grown by bytes or by entries. Raft
// itself counts only entries, and a few imports would fill a disk.
func (n *Node) trimLog() {
	const (
		checkEvery    = 250 * time.Millisecond
		minBytes      = 16 << 20
		trailingBytes = 4 << 20
	)
	maxEntries := cmp.Or(n.config.SnapshotEntries, DefaultSnapshotEntries)
	newest, err := n.newestSnapshot()
	for index, appended, size := newest.Index, uint64(0), uint64(newest.Size); err == nil && wait.For(n.ctx, checkEvery); {
		nextIndex, nextAppended := n.raft.AppliedIndex(), n.logs.appended.Load()
		entries, bytes := nextIndex-min(index, nextIndex), nextAppended-appended
		// A snapshot costs its size, so the log may grow as large before the next.
		if entries < maxEntries && bytes < max(minBytes, size) && !n.snapshots.unusable.Load() {
			continue
		}
		n.retune(func(settings *raft.ReloadableConfig) {
			settings.TrailingLogs = min(maxEntries/8, entries*trailingBytes/max(bytes, 1))
		})
		switch err = await(n.ctx, n.raft.Snapshot()); {
		case err == nil:
			newest, err = n.newestSnapshot()
			index, appended, size = nextIndex, nextAppended, uint64(newest.Size)
		case snapshotPutOff(err):
			err = nil
		}
	}
	if err != nil {
		n.fail(adviseOnDamage(fmt.Errorf("taking a snapshot in %s: %w", n.dir, err)))
	}
}

// snapshotPutOff is true of each refusal that will pass. Raft gives some only as text.
func snapshotPutOff(err error) bool {
	const membersChanging = "cannot take snapshot now"
	return errors.Is(err, raft.ErrNothingNewToSnapshot) || errors.Is(err, raft.ErrLeadershipTransferInProgress) ||
		strings.Contains(err.Error(), membersChanging) || strings.Contains(err.Error(), raftfsm.ErrSnapshotWithdrawn.Error())
}
