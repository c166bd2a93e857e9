// Package lookup measures the layouts' sizes and lookup times beside bart and
// DPDK, and how fast a prefix DAG is built and updated.
package lookup

import (
	"fmt"

	"github.com/fibstore/fibstore/bench/suite"
	"github.com/fibstore/fibstore/blob"
	"github.com/fibstore/fibstore/fib"
	"github.com/fibstore/fibstore/internal/stats"
	"github.com/fibstore/fibstore/pdag"
)

// A subject is the table under test, with what the parts share.
type subject struct {
	*suite.Run
	table *pdag.Table
	// numbers are the next hops that peers hold in place of actions. No route is 0.
	numbers map[fib.Action]uint32
	sets    []*addressSet
	barts   []contender
}

// Run runs the parts size, single, batch, xbw, updates and scale.
func Run(r *suite.Run) error {
	table, err := build(r.Table.Edits)
	if err != nil {
		return err
	}
	defer table.Release()
	s := &subject{Run: r, table: table, numbers: map[fib.Action]uint32{{}: 0}}
	for _, route := range r.Table.Routes {
		if _, known := s.numbers[route.Action]; !known {
			s.numbers[route.Action] = uint32(len(s.numbers))
		}
	}
	for _, part := range []struct {
		name string
		run  func() error
	}{
		{"size", s.sizes}, {"single", s.singleLookups}, {"batch", s.batchLookups}, {"xbw", s.xbwLookups},
		{"updates", s.updates}, {"scale", s.scaling},
	} {
		if err := r.Context.Err(); err != nil {
			return err
		}
		if !r.Wants(part.name) {
			continue
		}
		if err := part.run(); err != nil {
			return fmt.Errorf("%s: %w", part.name, err)
		}
	}
	return nil
}

func build(edits []fib.Edit) (*pdag.Table, error) {
	empty, err := pdag.NewPool().NewTable(pdag.DefaultBarrier)
	if err != nil {
		return nil, err
	}
	defer empty.Release()
	return empty.Apply(edits...)
}

func (s *subject) families() (present []fib.Family) {
	for _, family := range []fib.Family{fib.IPv4, fib.IPv6} {
		if s.table.FamilyLen(family) > 0 {
			present = append(present, family)
		}
	}
	return present
}

func (s *subject) open(layout blob.Layout) (b *blob.Blob, size int, err error) {
	data, err := blob.Encode(s.table.DAG(), layout)
	if err != nil {
		return nil, 0, err
	}
	b, err = blob.Open(data)
	return b, len(data), err
}

func (s *subject) sizes() error {
	for _, goal := range []struct {
		layout blob.Layout
		most   [2]float64
	}{{blob.XBW, [2]float64{1.15, 1.15}}, {blob.DAG, [2]float64{fib.IPv4: 3.2, fib.IPv6: 3.4}}} {
		b, _, err := s.open(goal.layout)
		if err != nil {
			return err
		}
		for _, family := range s.families() {
			s.Add(suite.Row{
				Measure: fmt.Sprintf("%v size, %v", goal.layout, family), Unit: "KiB", Ours: float64(b.FamilySize(family)) / 1024,
				Peer: "entropy E", Theirs: float64(stats.Entropy(s.table.DAG(), family).EntropyBytes) / 1024,
				Target: suite.AtMost(goal.most[family]),
			})
		}
	}
	_, size, err := s.open(blob.Wide)
	if err != nil {
		return err
	}
	row := suite.Row{Measure: "wide size, whole blob", Unit: "MiB", Ours: suite.MiB(size)}
	if s.Table.Name == "dfz-2026" { // a bound in bytes means nothing for another table
		row.Target = suite.AtMost(4)
	}
	s.Add(row)
	return nil
}
