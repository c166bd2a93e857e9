package lookup

import (
	"errors"
	"fmt"
	"io/fs"
	"math/rand/v2"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"time"

	"github.com/fibstore/fibstore/bench/suite"
	"github.com/fibstore/fibstore/blob"
	"github.com/fibstore/fibstore/fib"
	"github.com/fibstore/fibstore/internal/routefile"
	"github.com/fibstore/fibstore/internal/synth"
)

// updates replays each family's day of updates. Every step makes a version with
// both digests, and frees the one before.
func (s *subject) updates() error {
	s.sets, s.barts = nil, nil // the collector would keep scanning them
	for _, family := range s.families() {
		edits, name, err := s.trace(family)
		if err != nil {
			return err
		}
		for _, goal := range []struct {
			how         string
			batch, rate int
		}{{"one at a time", 1, 100}, {"batches of 1,000", 1000, 500}} {
			took, err := s.replay(edits, goal.batch)
			if err != nil {
				return err
			}
			s.Add(suite.Row{
				Measure: fmt.Sprintf("DAG updates, %s, %s", goal.how, name), Unit: "k/s",
				Ours: float64(len(edits)) / took.Seconds() / 1000, Target: suite.AtLeast(float64(goal.rate)),
			})
		}
	}
	return nil
}

// trace returns the one real day of updates, whatever the table, or else generated ones.
func (s *subject) trace(family fib.Family) (edits []fib.Edit, name string, err error) {
	path := filepath.Join(suite.SharedData, "updates", fmt.Sprintf("dfz-2026-v%d-24h.txt.gz", ipVersion[family]))
	file, err := os.Open(path)
	if errors.Is(err, fs.ErrNotExist) {
		ofFamily := suite.Table{Routes: slices.DeleteFunc(slices.Clone(s.Table.Routes), func(route fib.Edit) bool {
			return fib.FamilyOf(route.Prefix.Addr()) != family
		})}
		return ofFamily.Churn(1, 500_000), fmt.Sprintf("generated %v churn", family), nil
	} else if err != nil {
		return nil, "", err
	}
	defer file.Close()
	parsed, err := routefile.ReadChanges(file, routefile.Options{Name: path})
	if err != nil {
		return nil, "", err
	}
	return parsed.Edits, fmt.Sprintf("the day's %v trace", family), nil
}

func (s *subject) replay(edits []fib.Edit, batch int) (time.Duration, error) {
	table, err := build(s.Table.Edits)
	if err != nil {
		return 0, err
	}
	runtime.GC()
	start := time.Now()
	for piece := range slices.Chunk(edits, batch) {
		next, err := table.Apply(piece...)
		if err != nil {
			return 0, err
		}
		table.Release()
		table = next
	}
	return time.Since(start), s.Context.Err()
}

// scaling compares the table with a random tenth of it. That tenth is sparser,
// and so costs more for each route, which is why generated tables are compared too.
func (s *subject) scaling() error {
	s.sets, s.barts = nil, nil
	tenth := slices.Clone(s.Table.Edits[:len(s.Table.Edits)-len(s.Table.Routes)])
	picks := rand.New(rand.NewPCG(1, 0)).Perm(len(s.Table.Routes))[:(len(s.Table.Routes)+9)/10]
	for _, i := range slices.Sorted(slices.Values(picks)) {
		tenth = append(tenth, s.Table.Routes[i])
	}
	if err := s.compareBuilds("the table", "a tenth", s.Table.Edits, tenth); err != nil {
		return err
	}
	return s.compareBuilds("2M generated routes", "200k", synth.Table(1, 2_000_000), synth.Table(1, 200_000))
}

func (s *subject) compareBuilds(name, smallName string, large, small []fib.Edit) error {
	var times, sizes [2][]float64
	for range 3 {
		for i, edits := range [][]fib.Edit{large, small} {
			took, size, err := measureBuild(edits)
			if err != nil {
				return err
			}
			times[i], sizes[i] = append(times[i], suite.Millis(took)), append(sizes[i], suite.MiB(size))
		}
	}
	add := func(what, unit string, samples [2][]float64) {
		s.Add(suite.Row{
			Measure: fmt.Sprintf("build %s, %s", what, name), Unit: unit, Ours: suite.Quantile(samples[0], 0.5),
			Peer: smallName, Theirs: suite.Quantile(samples[1], 0.5), Target: suite.AtMost(13),
		})
	}
	add("time", "ms", times)
	add("memory", "MiB", sizes)
	return s.Context.Err()
}

// measureBuild folds routes into a new pool and encodes a wide blob. The size is of both.
func measureBuild(edits []fib.Edit) (took time.Duration, size int64, err error) {
	before, start := int64(suite.LiveHeap()), time.Now()
	table, err := build(edits)
	if err != nil {
		return 0, 0, err
	}
	defer table.Release()
	data, err := blob.Encode(table.DAG(), blob.Wide)
	took = time.Since(start)
	size = int64(suite.LiveHeap()) - before
	runtime.KeepAlive(data)
	runtime.KeepAlive(edits)
	return took, size, err
}
