package kmod

import (
	"encoding/binary"
	"errors"
	"fmt"
	"net"

	"github.com/fibstore/fibstore/blob"
	"github.com/fibstore/fibstore/fib"
	"github.com/fibstore/fibstore/internal/codec"
)

// patchFormat is the module's own: a loaded module outlives an upgrade of the card.
const patchFormat = 1

// The parts of a table, as enum fibstore_part numbers them.
const (
	partDirect  = 0 // plus the family
	partCover   = 2 // likewise
	partNodes   = 4
	partActions = 5
)

// patchHeader starts a patch. docs/kmod.md has it as a table.
type patchHeader struct {
	Magic                 [8]byte
	Format                uint16
	HasBase               bool
	_                     byte
	DirectBits, CoverBits [2]uint8
	Size, Version         uint64
	Digest                fib.Digest
	NodeBytes             uint32
	ActionBytes           uint32
}

// A patcher is the blob.Plane that turns each version into one patch. The kernel
// applies it to a copy of the live table, so it has no second bank to bring level.
type patcher struct {
	send         func(patch []byte) error
	checkDevices func(*blob.Patch) error
	// digest is that of the version on its way.
	digest fib.Digest

	pending        []byte
	live, next     actionTable
	loaded, levels bool
}

type actionTable struct{ count, bytes int }

func (p *patcher) Write(patch *blob.Patch) error {
	if p.levels {
		p.levels = false
		return nil
	}
	if err := p.checkDevices(patch); err != nil {
		return err
	}
	view := patch.View
	header := patchHeader{
		Magic: [8]byte([]byte("FIBPATCH")), Format: patchFormat, HasBase: p.loaded,
		Version: view.Version(), Digest: p.digest, NodeBytes: uint32(len(view.Nodes())),
	}
	w := codec.Writer{Buf: make([]byte, binary.Size(header))}
	add := func(part int, ranges ...blob.Range) {
		for _, r := range ranges {
			w.Int(part)
			w.Int(r.Offset)
			w.Bytes(r.Data)
		}
	}
	for _, family := range []fib.Family{fib.IPv4, fib.IPv6} {
		_, directBits := view.Direct(family)
		_, coverBits := view.Cover(family)
		header.DirectBits[family], header.CoverBits[family] = uint8(directBits), uint8(coverBits)
		add(partDirect+int(family), patch.Direct[family]...)
		add(partCover+int(family), patch.Cover[family]...)
	}
	add(partNodes, patch.Nodes...)
	if p.next = p.live; len(patch.Actions) > 0 || view.ActionCount() != p.live.count {
		actions := encodeActions(view)
		p.next = actionTable{view.ActionCount(), len(actions)}
		add(partActions, blob.Range{Data: actions})
	}
	header.ActionBytes, header.Size = uint32(p.next.bytes), uint64(len(w.Buf)+codec.SealSize)
	_, err := binary.Encode(w.Buf, binary.LittleEndian, header)
	p.pending = codec.Seal(nil, w.Buf)
	return err
}

// encodeActions writes a blob's actions section, with the groups resolved.
func encodeActions(view *blob.View) []byte {
	var w codec.Writer
	w.Int(view.ActionCount() - 1)
	for id := 1; id < view.ActionCount(); id++ {
		w.Bytes(view.Resolve(blob.ActionID(id)).Bytes())
	}
	w.Int(0)
	return w.Buf
}

func (p *patcher) Switch(int) error {
	err := p.send(p.pending)
	if p.pending = nil; err == nil {
		p.live, p.loaded, p.levels = p.next, true, true
	}
	return err
}

// Drain has nothing to wait for: the kernel has done that before send returns.
func (*patcher) Drain() error { return nil }

var errNoDevice = errors.New("unknown device")

// checkDevices looks at new actions only, so that a device that has gone does
// not hold up the changes to all other routes.
func checkDevices(patch *blob.Patch) error {
	var known map[string]bool
	for _, id := range patch.Actions {
		for _, hop := range patch.View.Resolve(id).NextHops() {
			if hop.Device == "" {
				if hop.Gateway.Is6() && hop.Gateway.IsLinkLocalUnicast() {
					return fmt.Errorf("%w: the link-local gateway %v needs 'dev'", errNoDevice, hop.Gateway)
				}
				continue
			}
			if known == nil {
				devices, err := net.Interfaces()
				if err != nil {
					return fmt.Errorf("listing devices: %w", err)
				}
				known = map[string]bool{}
				for _, device := range devices {
					known[device.Name] = true
				}
			}
			if !known[hop.Device] {
				return fmt.Errorf("%w %s, in the next hop '%v'", errNoDevice, hop.Device, hop)
			}
		}
	}
	return nil
}
