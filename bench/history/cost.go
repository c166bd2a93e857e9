package history

import (
	"context"
	"fmt"
	"iter"
	"time"

	"github.com/fibstore/fibstore/bench/suite"
	"github.com/fibstore/fibstore/client"
	"github.com/fibstore/fibstore/fib"
)

const rounds = 200

func drain[T any](values iter.Seq2[T, error], want int) error {
	got := 0
	for _, err := range values {
		if got++; err != nil {
			return err
		}
	}
	if got != want {
		return fmt.Errorf("the answer has %d items, not %d", got, want)
	}
	return nil
}

func (s *store) addTimes(measure, peer string, times [2][]time.Duration, limit float64) {
	if s.err == nil {
		s.Add(suite.Row{
			Measure: measure, Unit: "ms", Ours: suite.Millis(suite.Quantile(times[0], 0.5)),
			Peer: peer, Theirs: suite.Millis(suite.Quantile(times[1], 0.5)), Target: suite.AtMost(limit),
		})
	}
}

func rollbackAndDiff(s *store) error {
	smallEdits, smallRoutes := sample(s.Table, 10_000)
	names, routes := [2]string{"whole", "small"}, [2][]fib.Edit{s.Table.Routes, smallRoutes}
	s.apply(names[0], s.Table.Edits)
	s.apply(names[1], smallEdits)
	s.heap()
	var rollbacks, diffs [2][]time.Duration
	for round := range rounds {
		for i, name := range names {
			table, made := s.client.Table(name), s.apply(name, redirect(routes[i], 100, round))
			before := fmt.Sprint(made.Version - 1)
			diffs[i] = append(diffs[i], s.do(func(ctx context.Context) error { return drain(table.Diff(ctx, before, client.Read{}), made.Total()) }))
			rollbacks[i] = append(rollbacks[i], s.do(func(ctx context.Context) error {
				_, err := table.Rollback(ctx, before, client.Write{})
				return err
			}))
		}
	}
	s.addTimes("rollback of 100 routes", "10k routes", rollbacks, 2)
	s.addTimes("diff of 100 routes", "10k routes", diffs, 2)
	return s.err
}

func logOfPrefix(s *store) error {
	const perVersion, ownChanges = 1000, 10
	names, watched, others := [2]string{"long", "short"}, s.Table.Routes[:1], s.Table.Routes[1:]
	for i, versions := range [2]int{1_000_000 / perVersion, 10_000 / perVersion} {
		s.apply(names[i], s.Table.Edits)
		for round := range versions {
			edits := redirect(others, perVersion, round)
			if round%(versions/ownChanges) == 0 {
				edits = append(edits, redirect(watched, 1, round)...)
			}
			s.apply(names[i], edits)
		}
	}
	s.heap()
	var times [2][]time.Duration
	for range rounds {
		for i, name := range names {
			times[i] = append(times[i], s.do(func(ctx context.Context) error {
				return drain(s.client.Table(name).Log(ctx, client.Filter{Prefix: watched[0].Prefix}), ownChanges+1)
			}))
		}
	}
	s.addTimes("log PREFIX with a million changes in history", "10,000 changes", times, 3)
	return s.err
}
