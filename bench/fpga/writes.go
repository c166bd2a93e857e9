package fpga

import (
	"errors"
	"io/fs"
	"net/netip"
	"os"
	"path/filepath"
	"slices"

	"github.com/fibstore/fibstore/bench/suite"
	"github.com/fibstore/fibstore/card"
	core "github.com/fibstore/fibstore/export/fpga"
	"github.com/fibstore/fibstore/fib"
	"github.com/fibstore/fibstore/internal/routefile"
	"github.com/fibstore/fibstore/pdag"
)

// simulated is how many of each trace's first updates also go through the model.
// The whole day would take it too long, and the writes do not depend on it.
const simulated = 2000

// generated is how many updates stand in for a trace.
const generated = 100_000

func (b *bench) writes() error {
	traces, err := b.traces()
	if err != nil {
		return err
	}
	err = b.withRig(func(r rig) error {
		b.Add(suite.Row{Measure: "loading the whole table", Unit: "writes", Ours: float64(r.bus.writes)})
		var edits []fib.Edit
		var touched []netip.Addr
		for _, trace := range traces {
			edits = append(edits, trace[:min(len(trace), simulated)]...)
		}
		for _, edit := range edits {
			touched = append(touched, edit.Prefix.Addr())
		}
		head, _, err := b.replay(r.plane, r.bus, edits)
		if err == nil {
			_, err = r.lookUp(head, touched)
		}
		return err
	})
	if err != nil {
		return err
	}
	bus := &countingBus{Bus: newRegisterFile(b.roomy())}
	plane, err := b.load(bus)
	if err != nil {
		return err
	}
	_, counts, err := b.replay(plane, bus, slices.Concat(traces...))
	if err != nil {
		return err
	}
	b.addWrites("one-route update", slices.Concat(counts[:]...))
	b.addWrites("one-route IPv4 update", counts[fib.IPv4])
	b.addWrites("one-route IPv6 update", counts[fib.IPv6])
	return nil
}

// replay makes a version of each edit that changes its route, and counts its writes, by family.
func (b *bench) replay(plane *core.Dataplane, bus *countingBus, edits []fib.Edit) (head *pdag.Table, counts [2][]float64, err error) {
	head = b.table.Retain()
	for i, edit := range edits {
		if old, _ := head.Get(edit.Prefix); old == edit.Action {
			continue
		}
		next, err := head.Apply(edit)
		if err != nil {
			return nil, counts, err
		}
		head.Release()
		head, bus.writes = next, 0
		if err := errors.Join(b.Context.Err(), plane.Install(b.Context, card.Update{Version: uint64(i + 2), DAG: head.DAG()})); err != nil {
			return nil, counts, err
		}
		family := fib.FamilyOf(edit.Prefix.Addr())
		counts[family] = append(counts[family], float64(bus.writes))
	}
	return head, counts, nil
}

// A registerFile is the registers of a core that is always drained, without the memories.
type registerFile [16]uint32

func newRegisterFile(s core.Shape) *registerFile {
	const id, drained = 0x46494201, 1
	return &registerFile{id, uint32(s.IPv4DirectBits | s.IPv6DirectBits<<8 | s.ActionBits<<16 | s.PathBits<<24), uint32(s.NodeBytes), drained}
}

func (f *registerFile) Read(register uint32) (uint32, error) { return f[register/4], nil }
func (*registerFile) Close() error                           { return nil }

func (f *registerFile) Write(register, value uint32) error {
	f[register/4] = value
	return nil
}

func (b *bench) addWrites(name string, counts []float64) {
	if len(counts) > 0 {
		b.Add(suite.Row{Measure: name + ": median", Unit: "writes", Ours: suite.Quantile(counts, 0.5), Target: suite.AtMost(100)})
		b.Add(suite.Row{Measure: name + ": 99th percentile", Unit: "writes", Ours: suite.Quantile(counts, 0.99)})
	}
}

// traces returns the IPv4 trace and then the IPv6 one, or else generated updates.
func (b *bench) traces() ([][]fib.Edit, error) {
	edits, isReal, err := b.Table.Updates()
	if err != nil {
		return nil, err
	}
	if !isReal {
		b.Note("there is no trace for this table, so the updates are generated")
		return [][]fib.Edit{edits[:min(len(edits), generated)]}, nil
	}
	path := filepath.Join(suite.SharedData, "updates", b.Table.Name+"-v6-24h.txt.gz")
	file, err := os.Open(path)
	if errors.Is(err, fs.ErrNotExist) {
		return [][]fib.Edit{edits}, nil
	} else if err != nil {
		return nil, err
	}
	defer file.Close()
	ipv6, err := routefile.ReadChanges(file, routefile.Options{Name: path})
	if err != nil {
		return nil, err
	}
	return [][]fib.Edit{edits, ipv6.Edits}, nil
}
