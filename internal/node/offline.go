package node

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"

	"github.com/hashicorp/raft"

	"github.com/fibstore/fibstore/fib"
	"github.com/fibstore/fibstore/internal/durable"
	"github.com/fibstore/fibstore/raftfsm"
	"github.com/fibstore/fibstore/snapshot"
)

// Restore makes the data folder of a new cluster's first node from a backup,
// once all of that is verified. The folder must be empty or absent.
func Restore(ctx context.Context, backup io.Reader, dir string) (tables []raftfsm.State, err error) {
	entries, err := os.ReadDir(dir)
	absent := errors.Is(err, fs.ErrNotExist)
	for _, entry := range entries {
		// What a restore that was killed has left goes when the node starts.
		if entry.Name() != "lost+found" && !durable.IsLeftover(entry.Name()) {
			return nil, fmt.Errorf("%s is not empty, and a restore never overwrites data; name a new folder", dir)
		}
	}
	if err := os.MkdirAll(dir, 0o700); err != nil {
		return nil, err
	}
	err = durable.CreateOnce(filepath.Join(dir, stateFile), func(path string) error {
		if err := snapshot.Unpack(backup, path); err != nil {
			return err
		}
		if tables, err = raftfsm.VerifyFile(ctx, path); err != nil {
			return err
		}
		return raftfsm.Rebirth(path, newID())
	})
	if err != nil && absent {
		_ = os.Remove(dir) // the first error is the one to report
	}
	return tables, err
}

// Recover turns a stopped survivor's folder into that of a new cluster's first
// node. It keeps every command in the log, also those never acknowledged.
func Recover(ctx context.Context, dir string) ([]raftfsm.State, error) {
	mark, state := filepath.Join(dir, recoveryMark), filepath.Join(dir, stateFile)
	if err := checkIsFolder(dir); err != nil {
		return nil, err
	}
	if text, err := os.ReadFile(mark); err != nil || string(text) == replaying {
		if err := replayAndMark(dir, mark); err != nil {
			return nil, err
		}
	}
	tables, err := raftfsm.VerifyFile(ctx, state)
	if err == nil {
		err = raftfsm.Rebirth(state, newID())
	}
	if err == nil {
		err = resetRaft(dir, mark)
	}
	return tables, err
}

// resetRaft leaves nothing of the old cluster but the node's id, which the mark holds.
func resetRaft(dir, mark string) error {
	id, err := os.ReadFile(mark)
	if err != nil {
		return err
	}
	if err := errors.Join(os.RemoveAll(filepath.Join(dir, raftFile)), os.RemoveAll(filepath.Join(dir, snapshotsDir))); err != nil {
		return err
	}
	f := &folder{dir: dir}
	if f.logs, err = openLogStore(filepath.Join(dir, raftFile), false); err != nil {
		return err
	}
	if err := errors.Join(f.changeSelf(func(me *self) { me.id = string(id) }), f.close()); err != nil {
		return err
	}
	return errors.Join(os.Remove(mark), durable.SyncDir(dir))
}

func checkIsFolder(dir string) error {
	if _, err := os.Stat(filepath.Join(dir, stateFile)); err != nil {
		return fmt.Errorf("%s is not a node's data folder: %w", dir, err)
	}
	return nil
}

// replaying is the mark's text until the log is applied. It can be no node's id.
const replaying = "replaying the log"

func writeMark(mark, text string) error {
	return durable.WriteFile(mark, 0o600, func(w io.Writer) error {
		_, err := io.WriteString(w, text)
		return err
	})
}

// replayAndMark marks the folder first: with uncommitted entries applied, it must never rejoin its cluster.
func replayAndMark(dir, mark string) (err error) {
	f, err := openDespiteMark(dir)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, f.close()) }()
	if diverged := f.me().diverged; diverged != "" {
		return fmt.Errorf("%s is %w: %s", dir, fib.ErrDamaged, diverged)
	}
	if err := writeMark(mark, replaying); err != nil {
		return err
	}
	first, last, err := f.logs.bounds()
	for index := max(first, f.Machine.Applied()+1); index <= last && err == nil; index++ {
		var entry raft.Log
		if err = f.logs.read(index, &entry); err == nil && entry.Type == raft.LogCommand {
			err, _ = f.Machine.Apply(&entry).(error)
		}
	}
	if err == nil && !f.Named() {
		return errors.Join(fmt.Errorf("%s holds no cluster's data", dir), os.Remove(mark))
	}
	if err = errors.Join(err, f.Machine.Flush()); err != nil {
		return err
	}
	return writeMark(mark, f.ID())
}

// foundOnSnapshot starts Raft's history with a snapshot instead of a first
// entry, so that a node that joins is sent the restored state.
func (n *Node) foundOnSnapshot() error {
	const index, term = 1, 1
	if err := n.logs.SetUint64(termKey, term); err != nil {
		return err
	}
	_, addresses := raft.NewInmemTransport("") // the store only has it spell the address
	sink, err := n.snapshots.Create(raft.SnapshotVersionMax, index, term, configurationOf([]Member{{n.ID(), n.config.Address, true}}), index, addresses)
	if err != nil {
		return err
	}
	if err := n.Machine.Backup(sink); err != nil {
		return errors.Join(err, sink.Cancel())
	}
	return sink.Close()
}
