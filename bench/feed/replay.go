package feed

import (
	"slices"
	"time"

	"github.com/fibstore/fibstore/bench/suite"
	"github.com/fibstore/fibstore/fib"
	"github.com/fibstore/fibstore/internal/fpm"
	"github.com/fibstore/fibstore/pdag"
)

const leastRoutesPerSecond = 100_000

func digestOf(edits []fib.Edit) (fib.Digest, error) {
	empty, err := pdag.NewPool().NewTable(pdag.DefaultBarrier)
	if err != nil {
		return fib.Digest{}, err
	}
	table, err := empty.Apply(edits...)
	if err != nil {
		return fib.Digest{}, err
	}
	return table.Digest(), nil
}

func (g *rig) addRate(measure string, count int, seconds float64, target suite.Target) {
	g.Add(suite.Row{Measure: measure, Unit: "/s", Ours: float64(count) / seconds, Target: target})
}

func (g *rig) addMemory(measure string) {
	_, peak := g.feed.Memory()
	g.Add(suite.Row{Measure: measure, Unit: "MiB", Ours: suite.MiB(peak)})
}

// replay times a table from the first byte sent until its last route is committed.
func replay(r *suite.Run) error {
	routes, z := byValue(r.Table.Edits), zebra{devices: map[string]uint32{}}
	fewer := routes[len(routes)/10:]
	grouped, groupedFrames := z.stream(routes, true)
	inline, inlineFrames := z.stream(routes, false)
	shorter, shorterFrames := z.stream(fewer, true)
	return withRig(r, z.flags(), func(g *rig) error {
		seconds, err := g.timed(grouped, groupedFrames, committed)
		if err != nil {
			return err
		}
		if err := g.check(routes); err != nil {
			return err
		}
		g.addRate("FPM: routes into an empty cluster, with groups", len(routes), seconds, suite.AtLeast(leastRoutesPerSecond))
		first, err := g.head()
		if err != nil {
			return err
		}
		g.Add(suite.Row{Measure: "FPM: versions that this made", Ours: float64(first.Number)})

		if seconds, err = g.timed(inline, inlineFrames, committed); err != nil {
			return err
		}
		g.addRate("FPM: the same routes again, with inline next hops", len(routes), seconds, suite.AtLeast(leastRoutesPerSecond))
		second, err := g.head()
		if err != nil {
			return err
		}
		g.Add(suite.Row{Measure: "FPM: versions that this made, for no change", Ours: float64(second.Number - first.Number), Target: suite.AtMost(0.5)})

		if seconds, err = g.timed(shorter, shorterFrames, swept); err != nil {
			return err
		}
		g.Add(suite.Row{Measure: "FPM: replay of nine tenths, 2 s of quiet, and the sweep", Unit: "s", Ours: seconds})
		g.addMemory("FPM: the feed's peak memory")
		return g.check(fewer)
	})
}

// outage sends a table and a day of its updates while two of the three nodes are dead.
func outage(r *suite.Run) error {
	updates, _, err := r.Table.Updates()
	if err != nil {
		return err
	}
	edits, z := byValue(slices.Concat(r.Table.Edits, updates)), zebra{devices: map[string]uint32{}}
	stream, frames := z.stream(edits, true)
	return withRig(r, z.flags(), func(g *rig) error {
		for _, node := range g.fleet.Nodes[1:] {
			node.Kill()
		}
		seconds, err := g.timed(stream, frames, func(fpm.TableStatus) bool { return true })
		if err != nil {
			return err
		}
		g.addRate("FPM: routes and updates read with no leader", len(edits), seconds, suite.AtLeast(leastRoutesPerSecond))
		start := time.Now()
		for _, node := range g.fleet.Nodes[1:] {
			if err := node.Start(); err != nil {
				return err
			}
		}
		if err := g.await("the backlog", committed); err != nil {
			return err
		}
		g.Add(suite.Row{Measure: "FPM: from the nodes' restart until all is committed", Unit: "s", Ours: time.Since(start).Seconds()})
		g.addMemory("FPM: the feed's peak memory, with that backlog")
		return g.check(edits)
	})
}
