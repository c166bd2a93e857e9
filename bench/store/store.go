// Package store measures a three-node cluster beside etcd, each in turn on
// loopback with fsync on, and then what has no peer.
package store

import (
	"context"
	"errors"
	"fmt"
	"os"
	"time"

	"github.com/fibstore/fibstore/bench/suite"
	"github.com/fibstore/fibstore/fib"
	"github.com/fibstore/fibstore/internal/fleet"
)

const (
	nodes   = 3
	batch   = 1000
	writers = 64
	streams = 1000
)

// A system is a running cluster that keeps routes.
type system interface {
	nodes() []*fleet.Process
	load(ctx context.Context, edits []fib.Edit) error
	// update applies edits in order, in the system's own batches.
	update(ctx context.Context, edits []fib.Edit) error
	// put returns a number that rises with each write.
	put(ctx context.Context, edit fib.Edit) (uint64, error)
	// subscribe opens a connection of its own, and calls seen with the number of each
	// write that arrives, until ctx ends. It returns once the stream is up to date.
	subscribe(ctx context.Context, node int, seen func(uint64)) error
	// fetch gets the whole table as a new card would, and returns the bytes that came.
	fetch(ctx context.Context) (int, error)
	databaseBytes(*fleet.Process) int64
	close()
}

// Run is the store suite.
func Run(r *suite.Run) error {
	binary, err := fleet.Build(r.Dir)
	if err != nil {
		return err
	}
	if r.Wants("etcd") {
		if err := besideEtcd(r, binary); err != nil {
			return err
		}
	}
	for _, part := range []struct {
		name string
		run  func(*suite.Run, *cluster) error
	}{{"delta", deltaSize}, {"failover", failover}, {"stalled", stalledStreams}, {"cards", wholeCards}, {"large", largeTable}} {
		if !r.Wants(part.name) {
			continue
		}
		c, err := startCluster(r, binary)
		if err == nil && part.name != "large" {
			err = c.load(r.Context, r.Table.Edits)
		}
		if err == nil {
			err = part.run(r, c)
		}
		if c.close(); err != nil {
			return fmt.Errorf("%s: %w", part.name, err)
		}
	}
	return nil
}

func newFleet(r *suite.Run, binary string) (*fleet.Fleet, error) {
	dir, err := os.MkdirTemp(r.Dir, "cluster-")
	return &fleet.Fleet{Binary: binary, Dir: dir}, err
}

func closeFleet(f *fleet.Fleet) {
	f.Close()
	_ = os.RemoveAll(f.Dir) // the run's folder goes at the end anyway
}

func besideEtcd(r *suite.Run, binary string) error {
	updates, isReal, err := r.Table.Updates()
	if err != nil {
		return err
	}
	if !isReal {
		r.Note("the updates are generated: this table has no trace")
	}
	c, err := startCluster(r, binary)
	var ours, theirs figures
	if err == nil {
		ours, err = measure(r, c, updates)
	}
	if c.close(); err != nil {
		return err
	}
	e, err := startEtcd(r)
	if err == nil {
		theirs, err = measure(r, e, updates)
	}
	if e.close(); errors.Is(err, context.Canceled) {
		return err
	} else if err != nil {
		r.NoPeer("etcd", err)
	}
	report(r, ours, theirs, err == nil)
	return nil
}

func report(r *suite.Run, ours, theirs figures, hasPeer bool) {
	add := func(measure, unit string, of func(figures) float64, speedup bool, target suite.Target) {
		if hasPeer {
			r.Add(suite.Row{Measure: measure, Unit: unit, Ours: of(ours), Peer: "etcd", Theirs: of(theirs), Speedup: speedup, Target: target})
		} else {
			r.Add(suite.Row{Measure: measure, Unit: unit, Ours: of(ours)})
		}
	}
	millis := func(of func(figures) []time.Duration, q float64) func(figures) float64 {
		return func(f figures) float64 { return suite.Millis(suite.Quantile(of(f), q)) }
	}
	single, fanOut := func(f figures) []time.Duration { return f.single }, func(f figures) []time.Duration { return f.fanOut }
	add("load the table", "s", func(f figures) float64 { return f.load.Seconds() }, true, suite.AtLeast(5))
	add("updates in batches", "/s", func(f figures) float64 { return f.updateRate }, false, suite.AtLeast(2))
	r.Add(suite.Row{Measure: "updates in batches, by itself", Unit: "/s", Ours: ours.updateRate, Target: suite.AtLeast(100_000)})
	add("one writer, median", "ms", millis(single, 0.5), false, suite.AtMost(1.25))
	add("one writer, 99th percentile", "ms", millis(single, 0.99), false, suite.Target{})
	add(fmt.Sprint(writers, " writers, one route each"), "/s", func(f figures) float64 { return f.writeRate }, false, suite.AtLeast(1.5))
	add(fmt.Sprintf("one write until %d streams have it, median", streams), "ms", millis(fanOut, 0.5), false, suite.AtMost(1))
	add("a new card has the table", "ms", millis(func(f figures) []time.Duration { return f.fetch }, 0.5), true, suite.AtLeast(4))
	add("a new card's bytes", "MiB", func(f figures) float64 { return suite.MiB(f.fetchBytes) }, false, suite.Target{})
	r.Add(suite.Row{Measure: "a new card's bytes, by themselves", Unit: "MiB", Ours: suite.MiB(ours.fetchBytes), Target: suite.AtMost(2)})
	for i, moment := range []string{"after the load", "after all the work"} {
		add("a node's resident memory "+moment, "MiB", func(f figures) float64 { return suite.MiB(f.resident[i]) }, false, suite.AtMost(0.5))
		add("a node's database "+moment, "MiB", func(f figures) float64 { return suite.MiB(f.database[i]) }, false, suite.AtMost(0.5))
	}
}
