package paper

import (
	"runtime"
	"time"

	"github.com/fibstore/fibstore/bench/suite"
	"github.com/fibstore/fibstore/blob"
	"github.com/fibstore/fibstore/fib"
	"github.com/fibstore/fibstore/pdag"
)

// The paper takes 15 runs of 7,500 updates. At a low λ a random one refolds much
// of the table, so we take one such run, and five of BGP's.
const (
	randomCount = 7_500
	bgpCount    = 5 * randomCount
)

var triedBarriers = []float64{0, 2, 4, 6, 8, 10, 11, 12, 14, 16, 18, 20, 22, 24, 28, 32}

// barriers is the paper's plot of size and update time as λ varies.
func barriers(r *suite.Run) (figure, error) {
	edits, routes := onlyIPv4(r.Table.Edits), onlyIPv4(r.Table.Routes)
	if len(routes) == 0 {
		return nil, nil
	}
	bgp, _, err := r.Table.Updates()
	if err != nil {
		return nil, err
	}
	bgp = onlyIPv4(bgp)
	bgp, random := bgp[:min(len(bgp), bgpCount)], randomUpdates(routes, randomCount)
	var sizes, bgpTimes, randomTimes []float64
	r.Note("| λ | `dag`, kB | Random update, µs | BGP update, µs |")
	for i, barrier := range triedBarriers {
		table, err := fold(r, int(barrier), edits)
		if err != nil {
			return nil, err
		}
		size, err := sizeOf(table.DAG(), blob.DAG)
		if err != nil {
			return nil, err
		}
		bgpTime, err := timeUpdates(table, bgp)
		if err != nil {
			return nil, err
		}
		randomTime, err := timeUpdates(table, random)
		if err != nil {
			return nil, err
		}
		sizes, bgpTimes, randomTimes = append(sizes, size), append(bgpTimes, bgpTime), append(randomTimes, randomTime)
		r.Note("| %.0f | %.0f | %.1f | %.1f |", barrier, sizes[i], randomTime, bgpTime)
	}
	var every []float64
	for barrier := range publishedBarrierSizes {
		every = append(every, float64(barrier))
	}
	x := axis{label: "barrier λ", ticks: []float64{0, 4, 8, 11, 16, 20, 24, 28, 32}}
	return figure{
		lines{title: "Size", x: x, y: axis{label: "kB", log: true, ticks: []float64{100, 200, 500, 1000, 2000, 5000}}, legendLeft: true, series: []series{
			{name: "dag, " + r.Table.Name, color: orange, x: triedBarriers, y: sizes},
			{name: "the paper, taz", color: orange, published: true, x: every, y: publishedBarrierSizes},
		}},
		lines{title: "Time for one update", x: x, y: axis{label: "µs", log: true, ticks: []float64{0.1, 1, 10, 100, 1000, 10000, 100000}}, series: []series{
			{name: "random", color: purple, x: triedBarriers, y: randomTimes},
			{name: "BGP", color: green, x: triedBarriers, y: bgpTimes},
			{name: "the paper, random", color: purple, published: true, x: every, y: publishedRandomTimes},
			{name: "the paper, BGP", color: green, published: true, x: every, y: publishedBGPTimes},
		}},
	}, nil
}

// timeUpdates makes a version of each update in turn, and returns the mean in µs.
func timeUpdates(table *pdag.Table, updates []fib.Edit) (float64, error) {
	table.Retain()
	defer func() { table.Release() }()
	runtime.GC()
	start := time.Now()
	for i := range updates {
		next, err := table.Apply(updates[i : i+1]...)
		if err != nil {
			return 0, err
		}
		table.Release()
		table = next
	}
	return time.Since(start).Seconds() * 1e6 / float64(len(updates)), nil
}
