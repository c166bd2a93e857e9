package raftfsm

import (
	"errors"
	"fmt"

	"github.com/fibstore/fibstore/fib"
	"github.com/fibstore/fibstore/wal"
)

// MaxLevel is the highest format level that this release knows. A cluster's level
// says which commands and formats its nodes may use: all of them know those.
const MaxLevel = 1

// firstLevel is where every cluster starts, whatever the releases of its founders.
const firstLevel = 1

// Level returns the cluster's format level. Only a Raise changes it.
func (m *Machine) Level() uint64 {
	m.mu.Lock()
	defer m.mu.Unlock()
	return m.level
}

func checkLevel(level uint64) error {
	if level > MaxLevel {
		return fmt.Errorf("the cluster's data %w: level %d, and this release knows up to %d", fib.ErrNewerFormat, level, MaxLevel)
	}
	return nil
}

// CheckFormat reads only the head of the closed database at path, and changes nothing.
// Its error wraps fib.ErrNewerFormat if that needs a later release.
func CheckFormat(path string) error {
	store, err := wal.OpenReadOnly(path)
	if err != nil {
		return err
	}
	return errors.Join(store.Read(func(tx *wal.Tx) error {
		_, _, err := loadMeta(tx)
		return err
	}), store.Close())
}
