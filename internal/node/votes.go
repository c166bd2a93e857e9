package node

import (
	"encoding/binary"
	"errors"
	"fmt"

	raftboltdb "github.com/hashicorp/raft-boltdb/v2"

	"github.com/fibstore/fibstore/fib"
	"github.com/fibstore/fibstore/internal/codec"
)

// Where Raft keeps its term and its last vote. Each value has a checksum.
var (
	termKey     = []byte("CurrentTerm")
	voteTermKey = []byte("LastVoteTerm")
	voteKey     = []byte("LastVoteCand")
)

func (s *logStore) Set(key, value []byte) error {
	return s.orStop("writing", func() error { return s.bolt.Set(key, codec.Seal(key, value[:len(value):len(value)])) })
}

func (s *logStore) SetUint64(key []byte, value uint64) error {
	return s.Set(key, binary.BigEndian.AppendUint64(nil, value))
}

func (s *logStore) Get(key []byte) (value []byte, err error) {
	err = s.guard(func() error {
		sealed, err := s.bolt.Get(key)
		if err != nil {
			return err
		}
		if value, err = codec.Unseal(key, sealed); err != nil {
			return fmt.Errorf("its %s is %w: %w", key, fib.ErrDamaged, err)
		}
		return nil
	})
	return value, err
}

func (s *logStore) GetUint64(key []byte) (uint64, error) {
	value, err := s.Get(key)
	if err != nil {
		return 0, err
	}
	return binary.BigEndian.Uint64(value), nil
}

// checkVotes takes the term of the log's last entry.
func (s *logStore) checkVotes(logTerm uint64) error {
	term, termErr := s.GetUint64(termKey)
	_, voteTermErr := s.Get(voteTermKey)
	_, voteErr := s.Get(voteKey)
	for _, err := range []error{termErr, voteTermErr, voteErr} {
		if err != nil && !errors.Is(err, raftboltdb.ErrKeyNotFound) {
			return err
		}
	}
	if term < logTerm {
		return fmt.Errorf("its term is %w: it is %d, and the log has entries of term %d", fib.ErrDamaged, term, logTerm)
	}
	return nil
}
