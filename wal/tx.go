package wal

import (
	"bytes"
	"errors"
	"fmt"
	"iter"

	"go.etcd.io/bbolt"

	"github.com/fibstore/fibstore/fib"
	"github.com/fibstore/fibstore/internal/boltfile"
	"github.com/fibstore/fibstore/internal/codec"
)

// A Tx is a consistent view of the database, for one goroutine. After a
// failure its methods find nothing more, and Read returns that failure.
type Tx struct {
	db     *DB
	bucket *bbolt.Bucket
	rows   rowCodec
	err    error
}

// Read calls read with a transaction. It holds back the reuse of disk space, so
// read must not wait for the network.
func (db *DB) Read(read func(*Tx) error) error {
	view, err := db.View()
	if err != nil {
		return err
	}
	defer view.Close()
	return view.Read(read)
}

// A View keeps the database's present state for reading later.
type View struct {
	db   *DB
	bolt *bbolt.Tx
}

// View returns the present state. The caller must close it.
func (db *DB) View() (*View, error) {
	tx, err := db.bolt.Begin(false)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", db.path, err)
	}
	return &View{db, tx}, nil
}

// Read is DB.Read on the state kept.
func (v *View) Read(read func(*Tx) error) error {
	return v.db.guard(func() error {
		tx := &Tx{db: v.db, bucket: v.bolt.Bucket(bucketName)}
		if tx.bucket == nil {
			return fmt.Errorf("%s is %w, or is not a fibstore database", v.db.path, fib.ErrDamaged)
		}
		if err := read(tx); tx.err == nil {
			return err
		}
		return tx.err
	})
}

// Close lets the state go. It may be called twice.
func (v *View) Close() { _ = v.bolt.Rollback() } // it fails only when already closed

func (db *DB) update(write func(*Tx)) error {
	err := db.guard(func() error {
		return db.bolt.Update(func(bolt *bbolt.Tx) error {
			bucket, err := bolt.CreateBucketIfNotExists(bucketName)
			if err != nil {
				return err
			}
			bucket.FillPercent = 0.9 // most writes append, or replace a value by its like
			tx := &Tx{db: db, bucket: bucket}
			write(tx)
			return tx.err
		})
	})
	if err != nil && !errors.Is(err, fib.ErrDamaged) {
		return fmt.Errorf("writing %s: %w", db.path, err)
	}
	return err
}

func (db *DB) guard(use func() error) error { return boltfile.Guard(db.path, use) }

func (tx *Tx) fail(err error) {
	if tx.err == nil {
		tx.err = err
	}
}

func (tx *Tx) damaged(format string, args ...any) {
	tx.fail(fmt.Errorf("%s is %w: %w", tx.db.path, fib.ErrDamaged, fmt.Errorf(format, args...)))
}

func (tx *Tx) check(key []byte, err error) {
	if err != nil {
		tx.damaged("%s: %w", describe(key), err)
	}
}

func (tx *Tx) unseal(key, sealed []byte) []byte {
	value, err := codec.Unseal(key, sealed)
	tx.check(key, err)
	return value
}

func (tx *Tx) get(key []byte) []byte {
	sealed := tx.bucket.Get(key)
	if sealed == nil || tx.err != nil {
		return nil
	}
	return tx.unseal(key, sealed)
}

// put takes over value.
func (tx *Tx) put(key, value []byte) { tx.fail(tx.bucket.Put(key, codec.Seal(key, value))) }

func (tx *Tx) delete(key []byte) { tx.fail(tx.bucket.Delete(key)) }

// scan yields the keys that start with space, from space+from on, and their values.
func (tx *Tx) scan(space, from []byte) iter.Seq2[[]byte, []byte] {
	return func(yield func([]byte, []byte) bool) {
		cursor := tx.bucket.Cursor()
		for key, sealed := cursor.Seek(join(space, from)); key != nil && bytes.HasPrefix(key, space); key, sealed = cursor.Next() {
			if value := tx.unseal(key, sealed); tx.err != nil || !yield(key, value) {
				return
			}
		}
	}
}

// keys copies them out, because a cursor does not survive writes.
func (tx *Tx) keys(space []byte) (keys [][]byte) {
	for key := range tx.scan(space, nil) {
		keys = append(keys, bytes.Clone(key))
	}
	return keys
}

// Dump yields every key with its checksummed value, in order, once checked.
// The slices are good only during the transaction.
func (tx *Tx) Dump() iter.Seq2[[]byte, []byte] {
	return func(yield func([]byte, []byte) bool) {
		cursor := tx.bucket.Cursor()
		for key, sealed := cursor.First(); key != nil; key, sealed = cursor.Next() {
			if tx.unseal(key, sealed); tx.err != nil || !yield(key, sealed) {
				return
			}
		}
	}
}

// Size returns the bytes that the database takes, and how many of them are free.
func (db *DB) Size() (total, free int64, err error) {
	err = db.bolt.View(func(tx *bbolt.Tx) error {
		total = tx.Size()
		return nil
	})
	return total, int64(db.bolt.Stats().FreeAlloc), err
}

// Err returns the failure, if any, that has ended the transaction's iterators.
func (tx *Tx) Err() error { return tx.err }
