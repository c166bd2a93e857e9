package node

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"syscall"

	"github.com/hashicorp/raft"

	"github.com/fibstore/fibstore/fib"
	"github.com/fibstore/fibstore/internal/durable"
	"github.com/fibstore/fibstore/raftfsm"
	"github.com/fibstore/fibstore/snapshot"
)

// What a data folder holds.
const (
	stateFile    = "state.db"
	raftFile     = "raft.db"
	snapshotsDir = "snapshots"
	// recoveryMark stands while Recover is between two sound states.
	recoveryMark = "RECOVERING"
)

// A folder is a node's stores, open and found to belong together.
type folder struct {
	Machine   *raftfsm.Machine
	dir       string
	logs      *logStore
	snapshots *snapshotStore

	selfMu sync.Mutex
	self   self
}

func openFolder(dir string) (*folder, error) {
	if err := os.MkdirAll(dir, 0o700); err != nil {
		return nil, err
	}
	if _, err := os.Stat(filepath.Join(dir, recoveryMark)); err == nil {
		return nil, fmt.Errorf("a recovery of %s was cut short; run 'fibstore recover' again", dir)
	}
	return openDespiteMark(dir)
}

func openDespiteMark(dir string) (f *folder, err error) {
	if err := refuseNewer(dir); err != nil {
		return nil, err
	}
	f = &folder{dir: dir}
	if f.logs, err = openLogStore(filepath.Join(dir, raftFile), false); err != nil { // its lock is the folder's
		return nil, adviseOnDamage(err)
	}
	if err := f.open(); err != nil {
		return nil, errors.Join(adviseOnDamage(err), f.close())
	}
	return f, nil
}

// refuseNewer looks at a data folder without the write that opening it makes.
// Any other fault is left for the opening to name.
func refuseNewer(dir string) error {
	logs, err := openLogStore(filepath.Join(dir, raftFile), true)
	if err == nil {
		_, err = logs.readSelf()
		err = errors.Join(err, logs.Close())
	}
	if !errors.Is(err, fib.ErrNewerFormat) {
		err = raftfsm.CheckFormat(filepath.Join(dir, stateFile))
	}
	if errors.Is(err, fib.ErrNewerFormat) {
		return fmt.Errorf("%w; %s is unchanged, and needs a later release", err, dir)
	}
	return nil
}

func adviseOnDamage(err error) error {
	if errors.Is(err, fib.ErrDamaged) {
		return fmt.Errorf("%w; move the data folder away, and start the node again to copy the other members' data, or restore a backup", err)
	}
	for _, errno := range []syscall.Errno{syscall.ENOSPC, syscall.EDQUOT, syscall.EFBIG, syscall.EIO} {
		if err != nil && strings.Contains(err.Error(), errno.Error()) { // bbolt keeps only the text
			return fmt.Errorf("%w; nothing acknowledged is lost: make room or mend the disk, and start the node again", err)
		}
	}
	return err
}

func (f *folder) open() (err error) {
	if f.self, err = f.logs.readSelf(); err != nil {
		return err
	}
	if err := errors.Join(os.MkdirAll(filepath.Join(f.dir, snapshotsDir), 0o700), f.tidy()); err != nil {
		return err
	}
	if f.snapshots, err = openSnapshotStore(f.dir); err != nil {
		return err
	}
	if f.Machine, err = raftfsm.Open(filepath.Join(f.dir, stateFile)); err != nil {
		return err
	}
	if own, stored := f.self.identity, f.Machine.Identity(); own != stored && own != (raftfsm.Identity{}) && stored != (raftfsm.Identity{}) {
		return fmt.Errorf("%s in %s is of another cluster or epoch (%s) than %s (%s)", stateFile, f.dir, describe(stored), raftFile, describe(own))
	}
	return f.reconcile()
}

func (f *folder) tidy() error {
	entries, err := os.ReadDir(filepath.Join(f.dir, snapshotsDir))
	for _, entry := range entries {
		if filepath.Ext(entry.Name()) == unfinished {
			err = errors.Join(err, os.RemoveAll(filepath.Join(f.dir, snapshotsDir, entry.Name())))
		}
	}
	return errors.Join(err, durable.Tidy(f.dir))
}

// newestSnapshot has index 0 if there is none.
func (f *folder) newestSnapshot() (*raft.SnapshotMeta, error) {
	list, err := f.snapshots.List()
	if err != nil || len(list) == 0 {
		return &raft.SnapshotMeta{}, err
	}
	return list[0], nil
}

// reconcile makes sure that replaying the log on the database skips nothing.
func (f *folder) reconcile() error {
	newest, err := f.newestSnapshot()
	if err != nil {
		return err
	}
	if _, err := f.logs.dropIfForked(newest); err != nil {
		return err
	}
	first, last, err := f.logs.check()
	if err == nil {
		err = checkNoGap(f.dir, first, last, newest.Index, f.Machine.Applied())
	}
	if err == nil && f.Machine.Applied() < newest.Index {
		err = f.restoreIfBehind(newest)
	}
	return err
}

// checkNoGap takes the log's bounds, and the entries that the snapshot and the database have reached.
func checkNoGap(dir string, first, last, saved, applied uint64) error {
	switch end := max(last, saved); {
	case first > saved+1:
		return fmt.Errorf("%s is %w: its log starts at entry %d, and no snapshot leads there", dir, fib.ErrDamaged, first)
	case applied > end:
		return fmt.Errorf("%s is %w: %s has applied entry %d, and %s ends at %d", dir, fib.ErrDamaged, stateFile, applied, raftFile, end)
	}
	return nil
}

// restoreIfBehind covers a crash during an install, and a lost database. The
// snapshot's own index proves nothing, since barriers advance it.
func (f *folder) restoreIfBehind(meta *raft.SnapshotMeta) error {
	_, stream, err := f.snapshots.Open(meta.ID)
	if err != nil {
		return fmt.Errorf("snapshot %s in %s is %w: %w", meta.ID, f.dir, fib.ErrDamaged, err)
	}
	applied, err := snapshot.Applied(stream)
	if err = errors.Join(err, stream.Close()); err != nil || applied <= f.Machine.Applied() && f.Named() {
		return err
	}
	if _, stream, err = f.snapshots.Open(meta.ID); err != nil {
		return err
	}
	defer stream.Close()
	return f.Machine.Restore(stream)
}

// blank reports whether Raft has stored nothing here.
func (f *folder) blank() (bool, error) {
	newest, snapshotErr := f.newestSnapshot()
	last, err := f.logs.LastIndex()
	return last == 0 && newest.Index == 0, errors.Join(snapshotErr, err)
}

func (f *folder) close() (err error) {
	if f.Machine != nil {
		err = f.Machine.Close()
	}
	return errors.Join(err, f.logs.Close())
}

// Dir returns the data folder.
func (f *folder) Dir() string { return f.dir }
