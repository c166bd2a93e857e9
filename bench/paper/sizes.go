package paper

import (
	"os"
	"path/filepath"

	"github.com/fibstore/fibstore/bench/suite"
	"github.com/fibstore/fibstore/fib"
	"github.com/fibstore/fibstore/internal/stats"
	"github.com/fibstore/fibstore/pdag"
)

// The bounds on size over entropy, for the Internet's tables.
const xbwBound = 1.15

var dagBounds = [2]float64{fib.IPv4: 3.2, fib.IPv6: 3.4}

// A sample is a row of Table 1.
type sample struct {
	name    string
	family  fib.Family
	bounded bool
	stats.Family
}

// sizes is the paper's Table 1.
func sizes(r *suite.Run) (figure, error) {
	samples, err := measureTables(r)
	if err != nil {
		return nil, err
	}
	ours, theirs := bars{title: "fibstore"}, bars{title: "The paper"}
	r.Note("| Table | N | n | δ | H0 | I | E | `xbw` | `dag` | `xbw`/E | ν | η `xbw` | η `dag` |")
	for _, s := range samples {
		perRoute := 8 / float64(s.Routes)
		r.Note("| %s | %d | %d | %d | %.2f | %.0f | %.0f | %.0f | %.0f | %.2f | %.2f | %.2f | %.2f |", s.name, s.Routes, s.Leaves, s.Labels, s.H0,
			kB(s.LimitBytes), kB(s.EntropyBytes), kB(s.XBWBytes), kB(s.DAGBytes),
			s.XBWRatio, s.DAGRatio, float64(s.XBWBytes)*perRoute, float64(s.DAGBytes)*perRoute)
		ours.add(s.name, s.XBWRatio, s.DAGRatio)
	}
	for _, s := range samples {
		if s.bounded {
			row := suite.Row{Measure: "xbw size, " + s.name, Unit: "kB", Ours: kB(s.XBWBytes), Peer: "E", Theirs: kB(s.EntropyBytes), Target: suite.AtMost(xbwBound)}
			r.Add(row)
			row.Measure, row.Ours, row.Target = "dag size, "+s.name, kB(s.DAGBytes), suite.AtMost(dagBounds[s.family])
			r.Add(row)
		}
	}
	for _, t := range publishedTables {
		theirs.add(t.name, t.xbw/t.entropy, t.nu)
	}
	return figure{ours, theirs}, nil
}

func measureTables(r *suite.Run) (samples []sample, err error) {
	measure := func(name string, edits []fib.Edit, bounded bool) error {
		table, err := fold(r, pdag.DefaultBarrier, edits)
		if err != nil {
			return err
		}
		report, err := stats.Measure(table)
		for family, f := range []stats.Family{report.IPv4, report.IPv6} {
			s := sample{name, fib.Family(family), bounded, f}
			if report.IPv6.Routes > 0 {
				s.name += " " + s.family.String()
			}
			if f.Routes > 0 {
				samples = append(samples, s)
			}
		}
		return err
	}
	if err := measure(r.Table.Name, r.Table.Edits, r.Table.Path != ""); err != nil {
		return nil, err
	}
	for _, other := range []struct {
		name    string
		bounded bool
	}{{"pch-2015", true}, {"rrc06-2010", true}, {"origins-2015", false}} {
		path := filepath.Join(suite.SharedData, "tables", other.name+".txt.gz")
		if _, err := os.Stat(path); err != nil || r.Table.Name != documentedTable {
			continue
		}
		table, err := suite.LoadTable(path)
		if err == nil {
			err = measure(other.name, table.Edits, other.bounded)
		}
		if err != nil {
			return nil, err
		}
	}
	if err := measure("fib_600k", splitTable(600_000), false); err != nil {
		return nil, err
	}
	err = measure("fib_1m", splitTable(1_000_000), false)
	return samples, err
}
