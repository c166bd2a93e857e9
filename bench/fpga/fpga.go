// Package fpga measures the Verilog core in simulation and synthesis. No figure
// depends on the machine's speed or load.
package fpga

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"net/netip"
	"os/exec"

	"github.com/fibstore/fibstore/bench/suite"
	"github.com/fibstore/fibstore/blob"
	"github.com/fibstore/fibstore/card"
	core "github.com/fibstore/fibstore/export/fpga"
	"github.com/fibstore/fibstore/fib"
	"github.com/fibstore/fibstore/internal/fpgasim"
	"github.com/fibstore/fibstore/pdag"
)

const lookups = 200_000

type bench struct {
	*suite.Run
	*fpgasim.Workshop
	table   *pdag.Table
	shape   core.Shape
	program string
}

// Run has the parts cycles, writes, ice40 and synthesis.
func Run(r *suite.Run) (err error) {
	b := &bench{Run: r}
	if b.Workshop, err = fpgasim.NewWorkshop(r.Dir); err != nil {
		return err
	}
	if err := b.size(); err != nil {
		return err
	}
	for _, part := range []struct {
		name string
		run  func() error
	}{{"cycles", b.cycles}, {"writes", b.writes}, {"ice40", b.place}, {"synthesis", b.synthesise}} {
		if !r.Wants(part.name) {
			continue
		}
		if err := part.run(); errors.Is(err, exec.ErrNotFound) {
			r.NoPeer(part.name, err)
		} else if err != nil {
			return fmt.Errorf("%s: %w", part.name, err)
		}
	}
	return nil
}

// size picks the core that `fibstore fpga image` would.
func (b *bench) size() error {
	empty, err := pdag.NewPool().NewTable(pdag.DefaultBarrier)
	if err != nil {
		return err
	}
	if b.table, err = empty.Apply(b.Table.Edits...); err != nil {
		return err
	}
	data, err := blob.Encode(b.table.DAG(), blob.Wide)
	if err != nil {
		return err
	}
	source, err := blob.Open(data)
	if err != nil {
		return err
	}
	image, err := core.Compile(source, core.Shape{})
	if err != nil {
		return err
	}
	report := image.Report()
	b.shape = report.Shape
	b.Note("core: %v", fpgasim.Parameters("%s=%d", b.shape))
	b.Add(suite.Row{Measure: "nodes in use", Unit: "MiB", Ours: suite.MiB(report.NodeBytesUsed)})
	b.Add(suite.Row{Measure: "RAM, with both banks and sides", Unit: "Mibit", Ours: suite.MiB(report.Bits)})
	return nil
}

// roomy has more room for nodes, which generated updates can need. That changes no count of cycles.
func (b *bench) roomy() core.Shape {
	s := b.shape
	s.NodeBytes = min(4*s.NodeBytes, 256<<20)
	return s
}

// A rig is a simulated core that holds the table.
type rig struct {
	*fpgasim.Model
	plane *core.Dataplane
	bus   *countingBus
}

type countingBus struct {
	core.Bus
	writes int
}

func (c *countingBus) Write(register, value uint32) error {
	c.writes++
	return c.Bus.Write(register, value)
}

func (b *bench) withRig(use func(rig) error) (err error) {
	if b.program == "" {
		program, err := b.Build(b.Context, b.roomy())
		if err != nil {
			return err
		}
		b.program = program
	}
	r := rig{bus: new(countingBus)}
	if r.Model, err = fpgasim.Start(b.program); err != nil {
		return err
	}
	defer func() { err = errors.Join(err, r.Close()) }()
	if r.bus.Bus, err = core.DialModel(r.Socket); err != nil {
		return err
	}
	defer r.bus.Close()
	if r.plane, err = b.load(r.bus); err != nil {
		return err
	}
	return use(r)
}

func (b *bench) load(bus core.Bus) (*core.Dataplane, error) {
	plane, err := core.NewDataplane(bus, nil)
	if err != nil {
		return nil, err
	}
	return plane, plane.Install(b.Context, card.Update{Version: 1, DAG: b.table.DAG()})
}

// lookUp fails unless the core answers as the table does.
func (r rig) lookUp(table *pdag.Table, addrs []netip.Addr) ([]fpgasim.Result, error) {
	results, err := r.Run(fpgasim.Traffic{Addrs: addrs})
	for _, result := range results {
		if want := fpgasim.Resolved(table.DAG(), addrs[result.Index]); !result.Obeys(want) {
			return nil, fmt.Errorf("the core answers %v with %x, not %v", addrs[result.Index], result.Record, want)
		}
	}
	return results, err
}

func (b *bench) cycles() error {
	return b.withRig(func(r rig) error {
		random := rand.New(rand.NewPCG(1, 1))
		for _, load := range []struct {
			name   string
			addrs  []netip.Addr
			target suite.Target
		}{
			{"uniform IPv4", fpgasim.Uniform(random, fib.IPv4, lookups), suite.AtMost(2)},
			{"routed IPv4", fpgasim.Routed(random, b.Table.Routes, fib.IPv4, lookups), suite.Target{}},
			{"routed IPv6", fpgasim.Routed(random, b.Table.Routes, fib.IPv6, lookups), suite.Target{}},
		} {
			if len(load.addrs) == 0 {
				continue
			}
			results, err := r.lookUp(b.table, load.addrs)
			if err != nil {
				return err
			}
			var total, longest int
			for _, result := range results {
				total, longest = total+result.Left-result.Entered, max(longest, result.Left-result.Entered)
			}
			b.Add(suite.Row{Measure: load.name + ": a lookup", Unit: "cycles", Ours: fpgasim.CyclesPerLookup(results), Target: load.target})
			b.Add(suite.Row{Measure: load.name + ": mean latency", Unit: "cycles", Ours: float64(total) / float64(len(results))})
			b.Add(suite.Row{Measure: load.name + ": longest latency", Unit: "cycles", Ours: float64(longest)})
		}
		return nil
	})
}
