package xdp

import (
	"cmp"
	"errors"
	"fmt"

	"github.com/cilium/ebpf"

	"github.com/fibstore/fibstore/blob"
	"github.com/fibstore/fibstore/fib"
)

var errNoRoom = errors.New("the table does not fit")

// A plane is the blob.Plane that the program reads.
type plane struct {
	// slot is the map that holds the live memory.
	slot     *ebpf.Map
	maxBytes int64
	bind     func(fib.Action) (binding, error)
	// grown replaces live at the next switch.
	live, grown *memory
}

// Write implements blob.Plane. All that can fail comes before the first store.
func (p *plane) Write(patch *blob.Patch) error {
	m := cmp.Or(p.grown, p.live)
	nodes, count := len(patch.View.Nodes())/cellBytes, patch.View.ActionCount()
	if m == nil || nodes > m.room.nodes || !m.banks[patch.Bank].bound {
		return p.writeAllActions(patch, m, nodes)
	}
	bindings, cells, err := p.bindEach(patch.View, patch.Actions)
	if err != nil {
		return err
	}
	b := &m.banks[patch.Bank]
	if count+cells > b.spare() {
		return p.writeAllActions(patch, m, nodes)
	}
	m.store(m.room.firstNode(), patch.Nodes)
	m.writeTables(patch)
	for i, id := range patch.Actions {
		m.writeAction(b, id, bindings[i])
	}
	return nil
}

// bindEach also returns the cells that the hops may need.
func (p *plane) bindEach(view *blob.View, ids []blob.ActionID) (bindings []binding, cells int, err error) {
	bindings = make([]binding, len(ids))
	for i, id := range ids {
		if bindings[i], err = p.bind(view.Resolve(id)); err != nil {
			return nil, 0, err
		}
		if cells += hopCells * bindings[i].room; int64(cells)*2*cellBytes > p.maxBytes {
			return nil, 0, fmt.Errorf("%w: its next hops alone pass the limit of %s", errNoRoom, mebibytes(p.maxBytes))
		}
	}
	return bindings, cells, nil
}

// writeAllActions is Write for a bank whose actions are laid out anew, in m or in a larger memory.
func (p *plane) writeAllActions(patch *blob.Patch, m *memory, nodes int) error {
	ids := make([]blob.ActionID, patch.View.ActionCount())
	for i := range ids {
		ids[i] = blob.ActionID(i)
	}
	bindings, cells, err := p.bindEach(patch.View, ids)
	if err != nil {
		return err
	}
	if need := (room{nodes, len(ids) + cells}); m != nil && p.suffices(m.room, need) {
		m.store(m.room.firstNode(), patch.Nodes)
	} else if m, err = p.grow(need, patch); err != nil {
		return err
	}
	m.writeTables(patch)
	b := &m.banks[patch.Bank]
	m.clearActions(b)
	for _, id := range ids {
		m.writeAction(b, id, bindings[id])
	}
	return nil
}

// suffices is false too for a room so full that every change would lay the actions out anew, if it may grow.
func (p *plane) suffices(have, need room) bool {
	crowded := need.actions+need.actions/4 > have.actions && 2*have.bytes() <= p.maxBytes
	return need.nodes <= have.nodes && need.actions <= have.actions && !crowded
}

func (p *plane) grow(need room, patch *blob.Patch) (*memory, error) {
	if need.bytes() > p.maxBytes {
		return nil, fmt.Errorf("%w: it needs %s, and the limit is %s", errNoRoom, mebibytes(need.bytes()), mebibytes(p.maxBytes))
	}
	extra := room{need.nodes/2 + 4096, need.actions + 1024}
	for (room{need.nodes + extra.nodes, need.actions + extra.actions}).bytes() > p.maxBytes {
		extra = room{extra.nodes / 2, extra.actions / 2}
	}
	m, err := newMemory(room{need.nodes + extra.nodes, need.actions + extra.actions})
	if err != nil {
		return nil, err
	}
	copy(m.from(m.room.firstNode()), patch.View.Nodes())
	p.grown.release()
	p.grown = m
	return m, nil
}

// Switch implements blob.Plane. After a failure the writes go on into the grown memory.
func (p *plane) Switch(bank int) error {
	if p.grown == nil {
		p.live.makeLive(bank)
		return nil
	}
	p.grown.makeLive(bank)
	if err := p.slot.Put(uint32(0), p.grown.cells); err != nil {
		return fmt.Errorf("switching to a larger map: %w", err)
	}
	p.live.release()
	p.live, p.grown = p.grown, nil
	return nil
}

// Drain implements blob.Plane. The kernel ends a store into a map of maps only
// when all the programs that were running have returned.
func (p *plane) Drain() error { return p.slot.Put(uint32(0), p.live.cells) }

// unbind has each bank's next patch bind all its actions again.
func (p *plane) unbind() {
	for _, m := range []*memory{p.live, p.grown} {
		if m != nil {
			m.banks[0].bound, m.banks[1].bound = false, false
		}
	}
}

// release leaves the live memory to the program.
func (p *plane) release() {
	p.live.release()
	p.grown.release()
}
