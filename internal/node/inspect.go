package node

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"path/filepath"

	"github.com/fibstore/fibstore/fib"
	"github.com/fibstore/fibstore/raftfsm"
	"github.com/fibstore/fibstore/wal"
)

// VerifyFolder checks a stopped node's database, Raft log and snapshots, and changes nothing.
func VerifyFolder(ctx context.Context, dir string) ([]raftfsm.State, error) {
	if err := checkIsFolder(dir); err != nil {
		return nil, err
	}
	tables, err := raftfsm.VerifyFile(ctx, filepath.Join(dir, stateFile))
	if err != nil {
		return nil, err
	}
	first, last, logErr := verifyLog(filepath.Join(dir, raftFile))
	saved, snapshotErr := newestSavedIn(filepath.Join(dir, snapshotsDir))
	if err := errors.Join(logErr, snapshotErr, saved.verify()); err != nil {
		return nil, err
	}
	var applied uint64
	for _, table := range tables {
		applied = max(applied, table.Publication)
	}
	if err := checkNoGap(dir, first, last, saved.Index, applied); err != nil {
		return nil, err
	}
	return tables, nil
}

func verifyLog(path string) (first, last uint64, err error) {
	logs, err := openLogStore(path, true)
	if errors.Is(err, fs.ErrNotExist) { // restored, and not yet started
		return 0, 0, nil
	} else if err != nil {
		return 0, 0, err
	}
	defer logs.Close()
	me, selfErr := logs.readSelf()
	if me.diverged != "" {
		selfErr = fmt.Errorf("this replica is %w: %s", fib.ErrDamaged, me.diverged)
	}
	first, last, err = logs.check()
	return first, last, errors.Join(selfErr, err)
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
