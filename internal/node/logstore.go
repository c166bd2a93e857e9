package node

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"runtime"
	"sync/atomic"

	"github.com/hashicorp/raft"
	raftboltdb "github.com/hashicorp/raft-boltdb/v2"
	"go.etcd.io/bbolt"

	"github.com/fibstore/fibstore/fib"
	"github.com/fibstore/fibstore/internal/boltfile"
	"github.com/fibstore/fibstore/internal/durable"
	"github.com/fibstore/fibstore/internal/fault"
)

const cachedEntries = 256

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
	if _, err := os.Stat(path); errors.Is(err, fs.ErrNotExist) && !readOnly {
		if err := s.create(); err != nil {
			return nil, err
		}
	}
	if s.bolt, err = openBolt(path, readOnly); err != nil {
		return nil, err
	}
	s.LogCache, err = raft.NewLogCache(cachedEntries, sealedLog{s.bolt})
	return s, err
}

// create works under another name, since a crash can tear bbolt's first write.
func (s *logStore) create() error {
	return durable.CreateOnce(s.path, func(temporary string) error {
		bolt, err := openBolt(temporary, false)
		if err != nil {
			return err
		}
		return bolt.Close()
	})
}

func openBolt(path string, readOnly bool) (*raftboltdb.BoltStore, error) {
	return boltfile.Open(path, readOnly, func(options *bbolt.Options) (*raftboltdb.BoltStore, error) {
		return raftboltdb.New(raftboltdb.Options{Path: path, BoltOptions: options, MsgpackUseNewTimeFormat: true})
	})
}

func (s *logStore) Close() error { return s.bolt.Close() }

func (s *logStore) guard(use func() error) error { return boltfile.Guard(s.path, use) }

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
	return s.orStop("writing", func() error {
		return fault.Step(fault.LogAppend, func() error { return s.LogCache.StoreLogs(entries) })
	})
}

func (s *logStore) DeleteRange(first, last uint64) error {
	return s.orStop("writing", func() error { return s.LogCache.DeleteRange(first, last) })
}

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
	if err == nil {
		err = s.checkVotes(entry.Term)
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
