package wal

import (
	"crypto/sha256"

	"github.com/fibstore/fibstore/fib"
	"github.com/fibstore/fibstore/internal/codec"
)

// Hash returns what v.Hash must be in the named table.
func Hash(table string, v fib.Version) fib.Digest {
	return sha256.Sum256(append(spaceOf(spaceVersions, table), encodeVersion(v)...))
}

// putVersion stores the hash too, since no later version vouches for the head,
// or for a version that is kept past pruning.
func (tx *Tx) putVersion(table string, v fib.Version) {
	hash := Hash(table, v)
	tx.put(spaceOf(spaceVersions, table, v.Number), append(encodeVersion(v), hash[:]...))
}

// encodeVersion gives all that the hash covers.
func encodeVersion(v fib.Version) []byte {
	w := codec.Writer{Buf: make([]byte, 0, 192+len(v.Author)+len(v.Message))}
	w.Uint(v.Number)
	w.Time(v.Time)
	w.String(v.Author)
	w.String(v.Message)
	w.String(v.Operation)
	w.String(v.Source)
	for _, count := range []int{v.Added, v.Changed, v.Removed, v.Routes} {
		w.Int(count)
	}
	w.Raw(v.Digest[:])
	w.Raw(v.ForwardingDigest[:])
	w.Raw(v.Parent[:])
	return w.Buf
}

// Version returns a version that is stored. Version 0 never is.
func (tx *Tx) Version(table string, number uint64) (fib.Version, bool) {
	key := spaceOf(spaceVersions, table, number)
	value := tx.get(key)
	if value == nil {
		return fib.Version{}, false
	}
	r := codec.NewReader(value)
	v := fib.Version{
		Number: r.Uint(), Time: r.Time(), Author: r.String(), Message: r.String(), Operation: r.String(), Source: r.String(),
		Counts: fib.Counts{Added: r.Int(), Changed: r.Int(), Removed: r.Int()}, Routes: r.Int(),
	}
	r.Fill(v.Digest[:])
	r.Fill(v.ForwardingDigest[:])
	r.Fill(v.Parent[:])
	r.Fill(v.Hash[:])
	if tx.check(key, r.Finish()); v.Number != number || v.Hash != Hash(table, v) {
		tx.damaged("%s does not match its hash", describe(key))
	}
	return v, tx.err == nil
}
