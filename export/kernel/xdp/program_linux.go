package xdp

import (
	"bytes"
	_ "embed"
	"errors"
	"fmt"
	"io/fs"
	"strings"

	"github.com/cilium/ebpf"
	"golang.org/x/sys/unix"
)

//go:embed bpf/forward.o
var object []byte

// A program is bpf/forward.c, loaded.
type program struct {
	Forward    *ebpf.Program `ebpf:"fibstore"`
	Image      *ebpf.Map     `ebpf:"image"`
	Ports      *ebpf.Map     `ebpf:"ports"`
	Locals     *ebpf.Map     `ebpf:"locals"`
	Neighbours *ebpf.Map     `ebpf:"neighbours"`
	Punts      *ebpf.Map     `ebpf:"punts"`
}

// loadProgram shares the pinned maps with the program that an earlier agent left
// running, so that either may be attached, and a version still takes one switch.
func loadProgram(pins *pinFolder) (*program, error) {
	spec, err := ebpf.LoadCollectionSpecFromReader(bytes.NewReader(object))
	if err != nil {
		return nil, err
	}
	for name, m := range spec.Maps {
		m.Name, m.Pinning = pinPrefix+name, ebpf.PinByName
	}
	p := new(program)
	err = spec.LoadAndAssign(p, &ebpf.CollectionOptions{Maps: ebpf.MapOptions{PinPath: pins.path}})
	switch {
	case errors.Is(err, ebpf.ErrMapIncompatible):
		return nil, fmt.Errorf("the maps pinned in %s do not fit this program; detach it first: %w", pins.path, err)
	case errors.Is(err, unix.EPERM):
		return nil, fmt.Errorf("the kernel does not let this process load eBPF; it needs root outside any user namespace: %w", fs.ErrPermission)
	case err != nil:
		return nil, fmt.Errorf("loading the XDP program, which needs Linux 5.18 or later: %w", err)
	}
	return p, nil
}

func (p *program) Close() error {
	return errors.Join(p.Forward.Close(), p.Image.Close(), p.Ports.Close(), p.Locals.Close(), p.Neighbours.Close(), p.Punts.Close())
}

// checkPrivileges names what is missing, which the kernel's refusals do not.
func checkPrivileges() error {
	var sets [2]unix.CapUserData
	if err := unix.Capget(&unix.CapUserHeader{Version: unix.LINUX_CAPABILITY_VERSION_3}, &sets[0]); err != nil {
		return fmt.Errorf("reading the capabilities: %w", err)
	}
	held := uint64(sets[1].Effective)<<32 | uint64(sets[0].Effective)
	var missing []string
	for _, need := range []struct {
		name  string
		anyOf uint64
	}{
		{"CAP_BPF", 1<<unix.CAP_BPF | 1<<unix.CAP_SYS_ADMIN},
		{"CAP_PERFMON", 1<<unix.CAP_PERFMON | 1<<unix.CAP_SYS_ADMIN},
		{"CAP_NET_ADMIN", 1 << unix.CAP_NET_ADMIN},
		{"CAP_NET_RAW", 1 << unix.CAP_NET_RAW},
	} {
		if held&need.anyOf == 0 {
			missing = append(missing, need.name)
		}
	}
	if missing != nil {
		return fmt.Errorf("XDP needs root, or else %s: %w", strings.Join(missing, ", "), fs.ErrPermission)
	}
	return nil
}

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
