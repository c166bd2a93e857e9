package history

import (
	"context"
	"fmt"
	"os"
	"path/filepath"
	"reflect"
	"runtime"
	"slices"

	"golang.org/x/sync/errgroup"

	"github.com/fibstore/fibstore/bench/suite"
	"github.com/fibstore/fibstore/client"
	"github.com/fibstore/fibstore/fib"
)

func retainedVersions(s *store) error {
	const versions = 10_000
	s.apply("", s.Table.Edits)
	before := s.heap()
	for round := range versions {
		s.apply("", redirect(s.Table.Routes, 1, round))
	}
	after := s.heap()
	s.do(func(ctx context.Context) error {
		return drain(s.client.Table("").Log(ctx, client.Filter{}), versions+1)
	})
	if s.err == nil {
		s.Add(suite.Row{Measure: "a node's heap with 10,000 one-route versions", Unit: "MiB", Ours: after, Peer: "one version", Theirs: before, Target: suite.AtMost(1.3)})
	}
	return s.err
}

func similarTables(s *store) error {
	const tables = 20
	s.apply("", s.Table.Edits)
	one := s.heap()
	for i := range tables {
		s.apply(fmt.Sprint("vrf", i), slices.Concat(s.Table.Edits, redirect(s.Table.Routes, 100, i)))
	}
	if all := s.heap(); s.err == nil {
		s.Add(suite.Row{Measure: "the heap with 20 more tables, each 100 routes apart", Unit: "MiB", Ours: all, Peer: "one table", Theirs: one, Target: suite.AtMost(2)})
	}
	return s.err
}

// endlessChurn compares the end of a long run with its middle. Remembered
// requests fill up only with small commits, so most commits are small.
func endlessChurn(s *store) error {
	const (
		kept, writers, laps = 2000, 16, 8
		smallPerLap         = 40_000
		largePerLap, large  = 300, 1000
	)
	s.apply("", s.Table.Edits)
	s.do(func(ctx context.Context) error {
		_, err := s.client.Table("").SetRetention(ctx, client.Retention{Versions: kept}, client.Write{})
		return err
	})
	updates := s.Table.Churn(1, largePerLap*large)
	s.idleHeap += uint64(len(updates)) * uint64(reflect.TypeFor[fib.Edit]().Size())
	var middle, end [3]float64
	for lap := 1; lap <= laps && s.err == nil; lap++ {
		s.do(func(ctx context.Context) error {
			all, ctx := errgroup.WithContext(ctx)
			all.SetLimit(writers)
			for _, edits := range slices.Concat(slices.Collect(slices.Chunk(updates, large)), slices.Collect(slices.Chunk(updates[:min(smallPerLap, len(updates))], 1))) {
				all.Go(func() error {
					_, err := s.client.Table("").Apply(ctx, edits, client.Write{})
					return err
				})
			}
			return all.Wait()
		})
		if end = [3]float64{s.heap(), s.fileSize("state.db"), s.fileSize("raft.db")}; lap == laps/2 {
			middle = end
		}
	}
	for i, what := range []string{"heap", "database", "Raft log"} {
		if s.err == nil {
			s.Add(suite.Row{Measure: fmt.Sprintf("the %s after %.1fM updates with retention on", what, float64(laps*(len(updates)+smallPerLap))/1e6),
				Unit: "MiB", Ours: end[i], Peer: "half way", Theirs: middle[i], Target: suite.AtMost(1.15)})
		}
	}
	runtime.KeepAlive(updates)
	return s.err
}

func (s *store) fileSize(name string) (size float64) {
	s.do(func(context.Context) error {
		info, err := os.Stat(filepath.Join(s.node.Config.Dir, name))
		if err == nil {
			size = suite.MiB(info.Size())
		}
		return err
	})
	return size
}
