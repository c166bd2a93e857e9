package raftfsm

import (
	"context"
	"errors"
	"fmt"

	"github.com/fibstore/fibstore/fib"
	"github.com/fibstore/fibstore/wal"
)

// Verify checks what the database holds of the table, up to t's head: the
// routes, the hash chain, and the digests and counts of every stored version.
// Commands and pruning go on meanwhile, and what they drop is skipped. A
// finding wraps fib.ErrDamaged.
func (t *Table) Verify(ctx context.Context) error {
	if t.Head.Number == 0 {
		return ctx.Err()
	}
	v := newVerifier(t)
	defer v.release()
	for v.next != nil {
		if err := ctx.Err(); err != nil {
			return err
		}
		if err := t.History(v.advance); err != nil {
			return fmt.Errorf("version %d of table %s: %w", v.at, t.Name, err)
		}
	}
	return nil
}

// VerifyFile checks the checksum of every value in a stopped node's database,
// and then verifies each table. It never writes to the file.
func VerifyFile(ctx context.Context, path string) (states []State, err error) {
	store, err := wal.OpenReadOnly(path)
	if err != nil {
		return nil, err
	}
	if err := store.Read(func(tx *wal.Tx) error { return readAll(ctx, tx) }); err != nil {
		return nil, errors.Join(err, store.Close())
	}
	m, err := load(path, store)
	if err != nil {
		return nil, err
	}
	states = m.States()
	for _, state := range states {
		if err = m.tables[state.Name].Verify(ctx); err != nil {
			return nil, errors.Join(err, m.Close())
		}
	}
	return states, m.Close()
}

func readAll(ctx context.Context, tx *wal.Tx) error {
	for range tx.Dump() {
		if ctx.Err() != nil {
			break
		}
	}
	return ctx.Err()
}

func mismatch(format string, args ...any) error {
	return fmt.Errorf("its history is %w: %s", fib.ErrDamaged, fmt.Sprintf(format, args...))
}
