// Package wal keeps the control FIB and the change log in bbolt, together with
// whatever small state must change in the same transaction.
//
// Every value carries a checksum, which bbolt's pages do not. A failed check
// wraps fib.ErrDamaged.
package wal

import (
	"errors"
	"fmt"
	"io/fs"
	"iter"
	"math/bits"
	"os"
	"runtime"

	"go.etcd.io/bbolt"

	"github.com/fibstore/fibstore/fib"
	"github.com/fibstore/fibstore/internal/boltfile"
	"github.com/fibstore/fibstore/internal/codec"
	"github.com/fibstore/fibstore/internal/durable"
)

// FormatVersion is the version of the database format that this release writes.
const FormatVersion = 1

var bucketName = []byte("fibstore")

// A DB is an open database. It is safe for concurrent use.
type DB struct {
	bolt *bbolt.DB
	path string
}

// Open opens the database at path, and creates it if there is none.
func Open(path string) (*DB, error) {
	if _, err := os.Stat(path); errors.Is(err, fs.ErrNotExist) {
		if err := create(path); err != nil {
			return nil, err
		}
	}
	return open(path, false)
}

// OpenReadOnly opens a database that no process is writing, and never changes it.
func OpenReadOnly(path string) (*DB, error) { return open(path, true) }

// create works under another name, since a crash can tear bbolt's first write.
func create(path string) error {
	key := []byte{spaceFormat}
	err := Load(path+".new", func(yield func([]byte, []byte) bool) { yield(key, codec.Seal(key, []byte{FormatVersion})) })
	if err != nil {
		return err
	}
	return durable.Rename(path+".new", path)
}

func open(path string, readOnly bool) (*DB, error) {
	db, err := openBolt(path, readOnly)
	if err != nil {
		return nil, err
	}
	err = db.Read(func(tx *Tx) error {
		switch format := tx.get([]byte{spaceFormat}); {
		case len(format) != 1:
			tx.damaged("it has no format version")
		case format[0] > FormatVersion:
			return fmt.Errorf("%s: database %w: version %d, not %d", path, fib.ErrNewerFormat, format[0], FormatVersion)
		}
		return nil
	})
	if err != nil {
		return nil, errors.Join(err, db.Close())
	}
	return db, nil
}

func openBolt(path string, readOnly bool) (*DB, error) {
	bolt, err := boltfile.Open(path, readOnly, func(options *bbolt.Options) (*bbolt.DB, error) {
		if runtime.GOOS != "windows" && bits.UintSize == 64 {
			options.InitialMmapSize = 1 << 30 // a writer that must remap waits for every reader
		}
		return bbolt.Open(path, 0o600, options)
	})
	if err != nil {
		return nil, err
	}
	bolt.AllocSize = 1 << 20
	return &DB{bolt, path}, nil
}

// Close waits for the open transactions.
func (db *DB) Close() error { return db.bolt.Close() }

// Load makes a new, compact database at path from what Tx.Dump yielded,
// replacing any file there. The slices yielded must not change afterwards.
func Load(path string, pairs iter.Seq2[[]byte, []byte]) error {
	const bytesPerTx = 16 << 20
	if err := os.Remove(path); err != nil && !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	db, err := openBolt(path, false)
	if err != nil {
		return err
	}
	defer db.Close()
	var pending [][2][]byte
	size := 0
	write := func() error {
		return db.update(func(tx *Tx) {
			for _, pair := range pending {
				tx.unseal(pair[0], pair[1])
				tx.fail(tx.bucket.Put(pair[0], pair[1]))
			}
			pending, size = pending[:0], 0
		})
	}
	// Not iter.Pull: a fault in a broken source must stay on the goroutine that guards it.
	for key, sealed := range pairs {
		pending = append(pending, [2][]byte{key, sealed})
		if size += len(key) + len(sealed); size >= bytesPerTx {
			if err := write(); err != nil {
				return err
			}
		}
	}
	return errors.Join(write(), db.Close())
}
