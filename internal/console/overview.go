package console

import (
	"context"
	"slices"
	"sync"

	"github.com/fibstore/fibstore/client"
)

// An overview shows what it can: each of its parts may fail alone.
type overview struct {
	Status client.Status
	// Up counts the nodes that answer.
	Up     int
	Fleet  fleet
	Recent []moment
	Churn  chart
	// Size is nil until the table has been measured.
	Size *measurement

	StatusFailure, FleetFailure, HistoryFailure *failure
}

func (p *page) overview(ctx context.Context) (any, error) {
	var o overview
	var parts sync.WaitGroup
	parts.Go(func() { o.StatusFailure = explain(o.loadNodes(ctx, p)) })
	parts.Go(func() {
		var err error
		o.Fleet, err = p.fleet(ctx)
		o.FleetFailure = explain(err)
	})
	parts.Go(func() { o.HistoryFailure = explain(o.loadTable(ctx, p)) })
	parts.Wait()
	return o, nil
}

func (o *overview) loadNodes(ctx context.Context, p *page) (err error) {
	o.Status, err = p.console.client.Status(ctx, p.read(""))
	for _, node := range o.Status.Nodes {
		if node.Error == "" {
			o.Up++
		}
	}
	return err
}

func (o *overview) loadTable(ctx context.Context, p *page) error {
	const listed = 5
	entries, err := collect(p.table().Log(ctx, client.Filter{Limit: versionsPerPage, Stale: p.Stale}))
	if err != nil || len(entries) == 0 {
		return err
	}
	o.Recent, o.Churn = p.moments(entries[:min(len(entries), listed)], nil), p.chartByVersion(entries)
	o.Size = p.console.sizes.recent(ctx, p.table(), entries[0].Version, p.Stale)
	return nil
}

// Alarmed reports whether a node has raised an alarm.
func (o overview) Alarmed() bool {
	return slices.ContainsFunc(o.Status.Nodes, func(n client.NodeStatus) bool { return n.Alarm != "" })
}
