package node

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"runtime"
	"runtime/debug"
	"sync/atomic"
	"time"

	"github.com/hashicorp/raft"
	raftboltdb "github.com/hashicorp/raft-boltdb/v2"
	"go.etcd.io/bbolt"
	bbolterrors "go.etcd.io/bbolt/errors"

	"github.com/fibstore/fibstore/fib"
	"github.com/fibstore/fibstore/internal/durable"
	"github.com/fibstore/fibstore/wal"
)

const cachedEntries = 256

// termKey is where Raft keeps its term.
var termKey = []byte("CurrentTerm")

// A logStore is Raft's log and votes. It adds what the bbolt store lacks:
// checksums, and a clean stop where Raft would panic or carry on without a disk.
type logStore struct {
	*raft.LogCache
	bolt *raftboltdb.BoltStore
	path string
	// appended counts the entries' bytes, from those found at the start on.
	appended atomic.Uint64
	// stop is set once only Raft's own goroutines call the store.
	stop atomic.Pointer[context.CancelCauseFunc]
}

func openLogStore(path string, readOnly bool) (s *logStore, err error) {
	s = &logStore{path: path}
	switch info, err := os.Stat(path); {
	case errors.Is(err, fs.ErrNotExist) && !readOnly:
		if err := s.create(); err != nil {
			return nil, err
		}
	case err == nil && info.Size() == 0: // bbolt would start afresh
		return nil, fmt.Errorf("%s is %w: the file is empty", path, fib.ErrDamaged)
	}
	if s.bolt, err = s.openBolt(path, readOnly); err != nil {
		return nil, err
	}
	s.LogCache, err = raft.NewLogCache(cachedEntries, sealedLog{s.bolt})
	return s, err
}

// create works under another name, since a crash can tear bbolt's first write.
func (s *logStore) create() error {
	return durable.CreateOnce(s.path, func(temporary string) error {
		bolt, err := s.openBolt(temporary, false)
		if err != nil {
			return err
		}
		return bolt.Close()
	})
}

func (s *logStore) openBolt(path string, readOnly bool) (bolt *raftboltdb.BoltStore, err error) {
	options := &bbolt.Options{Timeout: 100 * time.Millisecond, FreelistType: bbolt.FreelistMapType, ReadOnly: readOnly}
	err = s.guard(func() (err error) {
		bolt, err = raftboltdb.New(raftboltdb.Options{Path: path, BoltOptions: options, MsgpackUseNewTimeFormat: true})
		return err
	})
	_, system := errors.AsType[*fs.PathError](err)
	switch {
	case errors.Is(err, bbolterrors.ErrTimeout):
		return nil, fmt.Errorf("%s is %w", path, wal.ErrInUse)
	case err != nil && !system && !errors.Is(err, fib.ErrDamaged):
		return nil, fmt.Errorf("%s is %w: %w", path, fib.ErrDamaged, err)
	}
	return bolt, err
}

func (s *logStore) Close() error { return s.bolt.Close() }

// guard makes an error of the panic or the fault with which bbolt meets a broken page.
func (s *logStore) guard(use func() error) (err error) {
	defer debug.SetPanicOnFault(debug.SetPanicOnFault(true))
	defer func() {
		if cause := recover(); cause != nil {
			err = fmt.Errorf("%s is %w: %v", s.path, fib.ErrDamaged, cause)
		}
	}()
	return use()
}

// orStop stops the node on a failure, and ends the goroutine of Raft's that met it.
func (s *logStore) orStop(doing string, use func() error) error {
	err := s.guard(use)
	if err == nil || errors.Is(err, raft.ErrLogNotFound) {
		return err
	}
	err = fmt.Errorf("%s %s: %w", doing, s.path, err)
	if stop := s.stop.Load(); stop != nil {
		(*stop)(adviseOnDamage(err))
		runtime.Goexit()
	}
	return err
}

// read is GetLog for the node's own goroutines.
func (s *logStore) read(index uint64, entry *raft.Log) error {
	return s.guard(func() error { return s.LogCache.GetLog(index, entry) })
}

func (s *logStore) GetLog(index uint64, entry *raft.Log) error {
	return s.orStop("reading", func() error { return s.LogCache.GetLog(index, entry) })
}

func (s *logStore) StoreLog(entry *raft.Log) error { return s.StoreLogs([]*raft.Log{entry}) }

func (s *logStore) StoreLogs(entries []*raft.Log) error {
	for _, entry := range entries {
		if err := checkCommand(entry); err != nil { // damaged on its way: the leader sends it again
			return err
		}
		s.appended.Add(uint64(len(entry.Data)))
	}
	return s.orStop("writing", func() error { return s.LogCache.StoreLogs(entries) })
}

func (s *logStore) DeleteRange(first, last uint64) error {
	return s.orStop("writing", func() error { return s.LogCache.DeleteRange(first, last) })
}

func (s *logStore) Set(key, value []byte) error {
	return s.orStop("writing", func() error { return s.bolt.Set(key, value) })
}

func (s *logStore) SetUint64(key []byte, value uint64) error {
	return s.orStop("writing", func() error { return s.bolt.SetUint64(key, value) })
}

func (s *logStore) Get(key []byte) ([]byte, error)       { return s.bolt.Get(key) }
func (s *logStore) GetUint64(key []byte) (uint64, error) { return s.bolt.GetUint64(key) }

func (s *logStore) bounds() (first, last uint64, err error) {
	err = s.guard(func() (err error) {
		if first, err = s.FirstIndex(); err == nil {
			last, err = s.LastIndex()
		}
		return err
	})
	return first, last, err
}

// check reads every entry, so that damage is named before Raft relies on one.
func (s *logStore) check() (first, last uint64, err error) {
	first, last, err = s.bounds()
	var entry raft.Log
	for index := max(first, 1); index <= last && err == nil; index++ {
		if err = s.read(index, &entry); errors.Is(err, raft.ErrLogNotFound) {
			err = fmt.Errorf("entry %d is missing: the log is %w", index, fib.ErrDamaged)
		}
		s.appended.Add(uint64(len(entry.Data)))
	}
	if err != nil {
		err = fmt.Errorf("%s: %w", s.path, err)
	}
	return first, last, err
}

// dropIfForked empties a log that does not lead to a snapshot. Raft would keep
// it, and then refuse every append or pass its stale entries on. It reports
// whether the log reached as far as the snapshot.
func (s *logStore) dropIfForked(snapshot *raft.SnapshotMeta) (reached bool, err error) {
	first, last, err := s.bounds()
	if err != nil || last == 0 || first > snapshot.Index {
		return false, err
	}
	var entry raft.Log
	if err := s.read(snapshot.Index, &entry); err == nil && entry.Term == snapshot.Term || err != nil && !errors.Is(err, raft.ErrLogNotFound) {
		return false, err
	}
	return last >= snapshot.Index, s.guard(func() error { return s.LogCache.DeleteRange(first, last) })
}
