package node

import (
	"bytes"
	"errors"
	"fmt"

	"github.com/hashicorp/raft"

	"github.com/fibstore/fibstore/fib"
	"github.com/fibstore/fibstore/internal/codec"
)

// A sealedLog stores each entry with a checksum in its Extensions, which covers
// the index and the term as well as the data.
type sealedLog struct{ raft.LogStore }

func sealOf(entry *raft.Log) []byte {
	w := codec.Writer{Buf: make([]byte, 0, 32)}
	w.Uint(entry.Index)
	w.Uint(entry.Term)
	w.Byte(byte(entry.Type))
	return codec.Seal(entry.Data, w.Buf)[len(w.Buf):]
}

func (s sealedLog) StoreLog(entry *raft.Log) error { return s.StoreLogs([]*raft.Log{entry}) }

func (s sealedLog) StoreLogs(entries []*raft.Log) error {
	sealed := make([]*raft.Log, len(entries))
	for i, entry := range entries {
		sealed[i] = &raft.Log{Index: entry.Index, Term: entry.Term, Type: entry.Type, Data: entry.Data, Extensions: sealOf(entry)}
	}
	return s.LogStore.StoreLogs(sealed)
}

func (s sealedLog) GetLog(index uint64, entry *raft.Log) error {
	*entry = raft.Log{}
	err := s.LogStore.GetLog(index, entry)
	if err == nil && (entry.Index != index || !bytes.Equal(entry.Extensions, sealOf(entry))) {
		err = errors.New("checksum mismatch")
	}
	if err != nil && !errors.Is(err, raft.ErrLogNotFound) {
		return fmt.Errorf("entry %d is %w: %w", index, fib.ErrDamaged, err)
	}
	entry.Extensions = nil
	return err
}

func checkCommand(entry *raft.Log) error {
	if entry.Type != raft.LogCommand {
		return nil
	}
	if _, err := codec.Unseal(nil, entry.Data); err != nil {
		return fmt.Errorf("entry %d is %w: %w", entry.Index, fib.ErrDamaged, err)
	}
	return nil
}
