// Package fpm takes routes from FRR's zebra, over its Forwarding Plane Manager
// protocol, and keeps tables of a cluster equal to them.
//
// Reading never waits for writing. A session mirrors what zebra has said on one
// connection, and puts each change in a table's backlog, which has one entry for
// a prefix. Each table writes its whole backlog as a version, and sweeps away the
// routes that zebra did not send again after a reconnect.
package fpm

import (
	"context"
	"fmt"
	"net"
	"sync"
	"time"

	"github.com/fibstore/fibstore/client"
	"github.com/fibstore/fibstore/fib"
	"github.com/fibstore/fibstore/internal/wait"
)

// drainTime is how long a feed that is stopping goes on writing its backlog.
const drainTime = 5 * time.Second

type feed struct {
	Config
	tables []*table

	mu sync.Mutex
	// session is nil while zebra is not connected.
	session                      *session
	connections, frames, refused uint64
	skipped                      map[string]uint64
}

func newFeed(config Config) *feed {
	f := &feed{Config: config, skipped: map[string]uint64{}}
	for _, m := range config.Tables {
		f.tables = append(f.tables, &table{
			Mapping: m, feed: f, store: config.Client.Table(m.Name),
			wake: make(chan struct{}, 1), approvals: make(chan approval), backlog: map[key]fib.Action{},
		})
	}
	return f
}

// Run is a whole feed, until ctx ends. It takes over listener, on which it also
// answers HTTP: status, approvals, metrics and health.
func Run(ctx context.Context, config Config, listener net.Listener) error {
	defer listener.Close()
	if err := config.Check(); err != nil {
		return err
	}
	f := newFeed(config)
	ctx, stop := context.WithCancel(ctx)
	defer stop()
	writing, giveUp := context.WithCancel(context.WithoutCancel(ctx))
	defer giveUp()
	draining := make(chan struct{})
	var work sync.WaitGroup
	for _, t := range f.tables {
		work.Go(func() { t.write(writing, draining) })
		work.Go(func() { t.sweep(ctx) })
	}
	work.Go(func() { f.watchEpoch(ctx) })
	work.Go(func() { f.reportWaiting(ctx) })
	f.serve(ctx, listener)
	stop()
	close(draining)
	defer time.AfterFunc(drainTime, giveUp).Stop()
	work.Wait()
	for _, t := range f.tables {
		if len(t.backlog) > 0 {
			f.Log.Warn("stopping with updates unwritten; zebra's next replay makes up for them", "table", t.Name, "updates", len(t.backlog))
		}
	}
	return nil
}

func (f *feed) checkPeriod() time.Duration { return min(f.Quiet, 5*time.Second) }

// watchEpoch writes all routes again to a cluster that was restored or replaced,
// since zebra sends only what changes.
func (f *feed) watchEpoch(ctx context.Context) {
	for known := ""; ctx.Err() == nil; wait.For(ctx, f.checkPeriod()) {
		status, err := f.Client.Status(ctx, client.Read{})
		if err != nil {
			continue // the writes report that
		}
		if known != "" && known != status.Epoch {
			f.Log.Warn("the cluster was restored or replaced; writing all routes again", "epoch", status.Epoch)
			f.resend()
		}
		known = status.Epoch
	}
}

func (f *feed) resend() {
	f.mu.Lock()
	defer f.mu.Unlock()
	if f.session == nil {
		return
	}
	for _, m := range f.session.mirrors {
		m.swept, m.held, m.grown = false, nil, 0
		for prefix, t := range m.routes {
			if !t.action.IsZero() {
				m.table.queue(prefix, t.action)
			}
		}
	}
}

// reportWaiting warns of the next hops that two checks in a row find missing.
func (f *feed) reportWaiting(ctx context.Context) {
	for checks := map[uint32]int{}; ctx.Err() == nil; wait.For(ctx, f.checkPeriod()) {
		before := checks
		checks = map[uint32]int{}
		for _, m := range f.status().Missing {
			if checks[m.ID] = before[m.ID] + 1; checks[m.ID] == 2 {
				f.Log.Warn(fmt.Sprintf("zebra has not defined next hop %d; its routes wait", m.ID), "routes", m.Routes, "example", m.Example)
			}
		}
	}
}
