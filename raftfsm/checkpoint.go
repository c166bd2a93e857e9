package raftfsm

import (
	"crypto/sha256"
	"crypto/subtle"
	"slices"

	"github.com/fibstore/fibstore/internal/codec"
)

const maxCheckpoints = 1024

// A Checkpoint is the digest of the whole replicated state after the command at
// Index. Sound replicas of one epoch have equal sums at equal indexes.
type Checkpoint struct {
	Index uint64
	Sum   [32]byte
}

// Checkpoints returns those of the newest commands, oldest first. After a
// restart or a restore they start again with the state that was loaded.
func (m *Machine) Checkpoints() []Checkpoint {
	m.mu.Lock()
	defer m.mu.Unlock()
	return slices.Clone(m.checkpoints)
}

// checkpoint needs the lock.
func (m *Machine) checkpoint() {
	if m.checkpoints = append(m.checkpoints, Checkpoint{m.applied, m.sum()}); len(m.checkpoints) > maxCheckpoints {
		m.checkpoints = m.checkpoints[1:]
	}
}

// A checksum is a hash, or the XOR of a set of them.
type checksum [32]byte

// toggle adds a part to the set, or takes it out again.
func (c *checksum) toggle(part checksum) { subtle.XORBytes(c[:], c[:], part[:]) }

func hashNote(key string, value []byte) checksum {
	var w codec.Writer
	w.String(key)
	w.Raw(value)
	return sha256.Sum256(w.Buf)
}

func (s *State) hash() checksum {
	return hashNote(noteTables+s.Name, append(s.encode(), s.Head.Hash[:]...))
}

// sum covers how many outcomes are remembered but not their wording, which may
// differ between the releases in a cluster.
func (s *state) sum() checksum {
	w := codec.Writer{Buf: s.encodeMeta()}
	w.Int(len(s.requests.queue))
	w.Raw(s.parts[:])
	return hashNote(noteMeta, w.Buf)
}
