package xdp

import (
	"bytes"
	_ "embed"
	"errors"
	"fmt"
	"io/fs"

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
