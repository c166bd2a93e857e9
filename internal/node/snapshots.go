package node

import (
	"bytes"
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"hash/crc64"
	"io"
	"os"
	"path/filepath"
	"slices"
	"sync/atomic"

	"github.com/hashicorp/go-hclog"
	"github.com/hashicorp/raft"

	"github.com/fibstore/fibstore/fib"
	"github.com/fibstore/fibstore/internal/codec"
	"github.com/fibstore/fibstore/internal/durable"
	"github.com/fibstore/fibstore/snapshot"
)

// The files of one snapshot. The first two are Raft's.
const (
	snapshotMetaFile  = "meta.json"
	snapshotStateFile = "state.bin"
	snapshotSealFile  = "seal"
	unfinished        = ".tmp"
)

// A snapshotStore adds a checksum for a snapshot's index, term and members,
// which Raft would believe whatever they had become.
type snapshotStore struct {
	*raft.FileSnapshotStore
	dir string
	// unusable is set once the newest could not be read, until another is begun.
	unusable atomic.Bool
}

func openSnapshotStore(folder string) (s *snapshotStore, err error) {
	s = &snapshotStore{dir: filepath.Join(folder, snapshotsDir)}
	if _, err := newestSavedIn(s.dir); err != nil {
		return nil, err
	}
	s.FileSnapshotStore, err = raft.NewFileSnapshotStoreWithLogger(folder, 1, hclog.NewNullLogger())
	return s, err
}

func snapshotSeal(meta raft.SnapshotMeta) []byte {
	var w codec.Writer
	for _, number := range []uint64{uint64(meta.Version), meta.Index, meta.Term, meta.ConfigurationIndex} {
		w.Uint(number)
	}
	for _, server := range meta.Configuration.Servers {
		w.Uint(uint64(server.Suffrage))
		w.String(string(server.ID))
		w.String(string(server.Address))
	}
	w.String(meta.ID)
	return codec.Seal(w.Buf, nil)
}

func (s *snapshotStore) Create(version raft.SnapshotVersion, index, term uint64, members raft.Configuration, membersIndex uint64, addresses raft.Transport) (raft.SnapshotSink, error) {
	sink, err := s.FileSnapshotStore.Create(version, index, term, members, membersIndex, addresses)
	if err != nil {
		return nil, err
	}
	seal := snapshotSeal(raft.SnapshotMeta{Version: version, ID: sink.ID(), Index: index, Term: term, Configuration: members, ConfigurationIndex: membersIndex})
	if err := durable.WriteFile(filepath.Join(s.dir, sink.ID()+unfinished, snapshotSealFile), 0o600, func(w io.Writer) error {
		_, err := w.Write(seal)
		return err
	}); err != nil {
		return nil, errors.Join(err, sink.Cancel())
	}
	s.unusable.Store(false)
	return sink, nil
}

func (s *snapshotStore) Open(id string) (*raft.SnapshotMeta, io.ReadCloser, error) {
	meta, stream, err := s.FileSnapshotStore.Open(id)
	if info, statErr := os.Stat(filepath.Join(s.dir, id, snapshotStateFile)); err == nil && statErr == nil && info.Size() != meta.Size {
		err = errors.Join(fmt.Errorf("it has %d bytes, not %d", info.Size(), meta.Size), stream.Close())
	}
	if err != nil {
		s.unusable.Store(true)
		return nil, nil, err
	}
	return meta, stream, nil
}

// A saved snapshot has its path, and what meta.json holds.
type saved struct {
	raft.SnapshotMeta
	CRC  []byte
	path string
}

// newestSavedIn checks the seal, and returns index 0 if there is no snapshot.
// Older ones are what a crash left half removed.
func newestSavedIn(dir string) (newest saved, err error) {
	entries, _ := os.ReadDir(dir) // a node need have none
	var best [3]uint64
	for _, entry := range entries {
		var order [3]uint64 // term, index, time
		if _, err := fmt.Sscanf(entry.Name(), "%d-%d-%d", &order[0], &order[1], &order[2]); err == nil && filepath.Ext(entry.Name()) != unfinished && slices.Compare(order[:], best[:]) > 0 {
			best, newest.path = order, filepath.Join(dir, entry.Name())
		}
	}
	if newest.path == "" {
		return newest, nil
	}
	meta, metaErr := os.ReadFile(filepath.Join(newest.path, snapshotMetaFile))
	seal, sealErr := os.ReadFile(filepath.Join(newest.path, snapshotSealFile))
	if err = cmp.Or(metaErr, sealErr, json.Unmarshal(meta, &newest)); err == nil && !bytes.Equal(seal, snapshotSeal(newest.SnapshotMeta)) {
		err = errors.New("checksum mismatch")
	}
	if err != nil && !errors.Is(err, os.ErrPermission) {
		err = fmt.Errorf("%s is %w: %w", filepath.Join(newest.path, snapshotMetaFile), fib.ErrDamaged, err)
	}
	return newest, err
}

func (s saved) verify() error {
	if s.path == "" {
		return nil
	}
	file, err := os.Open(filepath.Join(s.path, snapshotStateFile))
	if err != nil {
		return err
	}
	defer file.Close()
	sum := crc64.New(crc64.MakeTable(crc64.ECMA))
	if err := snapshot.Check(io.TeeReader(file, sum)); err != nil {
		return fmt.Errorf("%s: %w", file.Name(), err)
	}
	info, err := file.Stat()
	if err == nil && (info.Size() != s.Size || !bytes.Equal(sum.Sum(nil), s.CRC)) {
		err = fmt.Errorf("%s is %w: its size or checksum is not the one in %s", file.Name(), fib.ErrDamaged, snapshotMetaFile)
	}
	return err
}
