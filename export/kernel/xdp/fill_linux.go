package xdp

import (
	"errors"
	"fmt"

	"github.com/cilium/ebpf"
)

// fill makes a hash map hold exactly want. What stays is never absent.
func fill[K, V comparable](m *ebpf.Map, want map[K]V) error {
	var key K
	var value V
	have, entries := map[K]V{}, m.Iterate()
	for entries.Next(&key, &value) {
		have[key] = value
	}
	err := entries.Err()
	for key := range have {
		if _, stays := want[key]; !stays {
			err = errors.Join(err, m.Delete(key))
		}
	}
	for key, value := range want {
		if old, found := have[key]; found && old == value {
			continue
		}
		if putErr := m.Put(key, value); putErr != nil {
			return fmt.Errorf("storing %d entries in a map for %d: %w", len(want), m.MaxEntries(), putErr)
		}
	}
	return err
}
