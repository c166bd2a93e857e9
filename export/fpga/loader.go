package fpga

import (
	"context"
	"encoding/binary"
	"errors"
	"math/rand/v2"
	"slices"

	"github.com/fibstore/fibstore/blob"
)

var errDisowned = errors.New("the core has been reset, reconfigured or written to by another program")

// A loader is the blob.Plane of one image. It puts that image on the side of the
// node memory that was idle, and starts with the bank that was, so it needs to
// know nothing about the table that it replaces. A bus error is the end of it.
type loader struct {
	link
	shape           Shape
	side, firstBank uint32
	owner           uint32 // 0 until the first write
	commit          uint32 // the last one made
	address         uint32 // what regAddress holds
	// What each copy of each memory is known to hold. A flapping route's nodes mostly
	// land where their like have been, so few of their words need to be written.
	shadows [memories][2][]shadow

	// These belong to the Install under way.
	ctx     context.Context
	version uint64
}

type shadow struct {
	value uint32
	known bool
}

func newLoader(ctx context.Context, bus Bus, version uint64) (l *loader, err error) {
	l = &loader{link: link{bus: bus}, address: ^uint32(0), ctx: ctx, version: version}
	if l.shape, err = l.identify(); err != nil {
		return nil, err
	}
	idle := ^l.read(regCommit)
	l.side, l.firstBank = idle>>commitSideShift&1, idle&1
	return l, l.Drain() // whoever came before may not have waited
}

// confirm waits for the writes so far, and checks that all had the core to themselves.
func (l *loader) confirm() error {
	if owner := l.read(regOwner); l.err == nil && owner != l.owner {
		l.err = errDisowned
	}
	return l.err
}

func (l *loader) Write(patch *blob.Patch) error {
	if err := l.shape.holds(patch.View, patch.Actions); err != nil {
		return err
	}
	if l.owner == 0 {
		l.owner = rand.Uint32() | 1
		l.write(regOwner, l.owner)
	}
	if err := l.confirm(); err != nil {
		return err
	}
	bank := uint32(patch.Bank) ^ l.firstBank
	l.store(memoryNodes, l.side, patch.Nodes...)
	for family := range uint32(2) {
		l.store(memoryDirect+family, bank, patch.Direct[family]...)
		l.store(memoryCover+family, bank, patch.Cover[family]...)
	}
	for _, id := range patch.Actions {
		if action := patch.View.Resolve(id); !action.IsZero() { // else nothing leads to it
			for path, r := range recordsOf(action, l.shape.PathBits) {
				slices.Reverse(r[:])
				l.store(memoryActions, bank, blob.Range{Offset: (int(id)<<l.shape.PathBits + path) * recordBytes, Data: r[:]})
			}
		}
	}
	return l.confirm()
}

// store writes the words that differ. Which is the bank, or for nodes the side.
func (l *loader) store(memory, which uint32, ranges ...blob.Range) {
	shadows := &l.shadows[memory][which]
	for _, r := range ranges {
		if lack := (r.Offset+len(r.Data))/4 - len(*shadows); lack > 0 {
			*shadows = append(*shadows, make([]shadow, lack)...)
		}
		for i := 0; i < len(r.Data); i += 4 {
			index, word := (r.Offset+i)/4, shadow{binary.LittleEndian.Uint32(r.Data[i:]), true}
			if (*shadows)[index] == word {
				continue
			}
			address := memory<<addressMemoryShift | which<<addressCopyShift | uint32(index)
			if address != l.address {
				l.write(regAddress, address)
			}
			l.write(regData, word.value)
			(*shadows)[index], l.address = word, address+1
		}
	}
}

func (l *loader) Switch(bank int) error {
	commit := uint32(l.version)<<commitVersionShift | commitLoaded | l.side<<commitSideShift | (uint32(bank) ^ l.firstBank)
	l.write(regCommit, commit)
	// A write may arrive in spite of an error, so only the core can say whether it did.
	if check := (link{bus: l.bus}); check.read(regCommit) != commit {
		if l.err = errors.Join(l.err, check.err); l.err == nil {
			l.err = errDisowned
		}
		return l.err
	}
	l.commit = commit
	return nil
}

func (l *loader) Drain() error { return l.drain(l.ctx) }
