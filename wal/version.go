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

// encodeVersion leaves out the hash, which follows from the rest.
func encodeVersion(v fib.Version) []byte {
	w := codec.Writer{Buf: make([]byte, 0, 160+len(v.Author)+len(v.Message))}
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
	tx.check(key, r.Finish())
	v.Hash = Hash(table, v)
	return v, tx.err == nil
}
