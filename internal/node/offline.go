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
	"github.com/fibstore/fibstore/wal"
)

// Restore makes the data folder of a new cluster's first node from a backup,
// once all of that is verified. The folder must be empty or absent.
func Restore(ctx context.Context, backup io.Reader, dir string) (tables []raftfsm.State, err error) {
	entries, err := os.ReadDir(dir)
	absent := errors.Is(err, fs.ErrNotExist)
	for _, entry := range entries {
		if entry.Name() != "lost+found" {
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
	if _, err := os.Stat(mark); err != nil {
		if err := replayAndMark(dir, mark); err != nil {
			return nil, err
		}
	}
	tables, err := raftfsm.VerifyFile(ctx, state)
	if err == nil {
		err = raftfsm.Rebirth(state, newID())
	}
	for _, name := range []string{raftFile, snapshotsDir, recoveryMark} {
		if err == nil {
			err = errors.Join(os.RemoveAll(filepath.Join(dir, name)), durable.SyncDir(dir))
		}
	}
	return tables, err
}

func checkIsFolder(dir string) error {
	if _, err := os.Stat(filepath.Join(dir, stateFile)); err != nil {
		return fmt.Errorf("%s is not a node's data folder: %w", dir, err)
	}
	return nil
}

func replayAndMark(dir, mark string) (err error) {
	f, err := openFolder(dir)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, f.close()) }()
	if diverged := f.me().diverged; diverged != "" {
		return fmt.Errorf("%s is %w: %s", dir, fib.ErrDamaged, diverged)
	}
	first, last, err := f.logs.bounds()
	for index := max(first, f.Machine.Applied()+1); index <= last && err == nil; index++ {
		var entry raft.Log
		if err = f.logs.read(index, &entry); err == nil && entry.Type == raft.LogCommand {
			err, _ = f.Machine.Apply(&entry).(error)
		}
	}
	if err == nil && !f.Named() {
		err = fmt.Errorf("%s holds no cluster's data", dir)
	}
	if err = errors.Join(err, f.Machine.Flush()); err != nil {
		return err
	}
	return durable.WriteFile(mark, 0o600, func(io.Writer) error { return nil })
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

// VerifyFolder checks a stopped node's database, Raft log and snapshots, and changes nothing.
func VerifyFolder(ctx context.Context, dir string) ([]raftfsm.State, error) {
	if err := checkIsFolder(dir); err != nil {
		return nil, err
	}
	tables, err := raftfsm.VerifyFile(ctx, filepath.Join(dir, stateFile))
	if err != nil {
		return nil, err
	}
	return tables, errors.Join(verifyLog(filepath.Join(dir, raftFile)), verifySnapshots(filepath.Join(dir, snapshotsDir)))
}

func verifyLog(path string) error {
	logs, err := openLogStore(path, true)
	if errors.Is(err, fs.ErrNotExist) { // restored, and not yet started
		return nil
	} else if err != nil {
		return err
	}
	defer logs.Close()
	_, selfErr := logs.readSelf()
	_, _, err = logs.check()
	return errors.Join(selfErr, err)
}

func verifySnapshots(dir string) (failures error) {
	entries, _ := os.ReadDir(dir) // a node need have none
	for _, entry := range entries {
		if filepath.Ext(entry.Name()) == ".tmp" {
			continue
		}
		path := filepath.Join(dir, entry.Name(), "state.bin")
		file, err := os.Open(path)
		if err == nil {
			err = errors.Join(snapshot.Check(file), file.Close())
		}
		if err != nil {
			failures = errors.Join(failures, fmt.Errorf("%s: %w", path, err))
		}
	}
	return failures
}

// StoredVersion reads one version from a stopped node's database.
func StoredVersion(dir, table string, number uint64) (version fib.Version, err error) {
	db, err := wal.OpenReadOnly(filepath.Join(dir, stateFile))
	if err != nil {
		return version, err
	}
	defer db.Close()
	err = db.Read(func(tx *wal.Tx) error {
		var stored bool
		if version, stored = tx.Version(table, number); !stored && number != 0 {
			return fmt.Errorf("%s does not hold version %d of table %s", dir, number, table)
		}
		return nil
	})
	return version, err
}
