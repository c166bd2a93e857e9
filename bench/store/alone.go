package store

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/fibstore/fibstore/bench/suite"
	"github.com/fibstore/fibstore/client"
	"github.com/fibstore/fibstore/fib"
	"github.com/fibstore/fibstore/internal/fleet"
	"github.com/fibstore/fibstore/internal/lab"
	"github.com/fibstore/fibstore/internal/synth"
)

func deltaSize(r *suite.Run, c *cluster) error {
	const samples = 1000
	ctx, cancel := context.WithCancel(r.Context)
	defer cancel()
	updates, _, err := r.Table.Updates()
	if err != nil {
		return err
	}
	s, err := c.openStream(ctx, 0)
	var sizes []float64
	for i := 0; i < len(updates) && len(sizes) < samples && err == nil; i += max(len(updates)/samples/2, 1) {
		var result client.Result
		if result, err = c.table.Apply(ctx, updates[i:i+1], client.Write{}); err == nil && result.Total() > 0 {
			var size int
			size, err = s.next(func(uint64) {})
			sizes = append(sizes, float64(size))
		}
	}
	if err != nil {
		return err
	}
	r.Add(suite.Row{Measure: "the delta for one route, median", Unit: "B", Ours: suite.Quantile(sizes, 0.5), Target: suite.AtMost(200)})
	r.Add(suite.Row{Measure: "the delta for one route, 99th percentile", Unit: "B", Ours: suite.Quantile(sizes, 0.99)})
	return nil
}

func failover(r *suite.Run, c *cluster) error {
	const kills = 7
	changes := &changer{routes: r.Table.Routes}
	var gaps, restarts []time.Duration
	for range kills {
		time.Sleep(settle / 2)
		leader, err := c.fleet.Leader(r.Context, c.client)
		if err != nil {
			return err
		}
		gap, err := timed(func() error {
			leader.Kill()
			_, err := c.put(r.Context, changes.next())
			return err
		})
		if err != nil {
			return err
		}
		restart, err := c.restart(r.Context, leader)
		if gaps, restarts = append(gaps, gap), append(restarts, restart); err != nil {
			return err
		}
	}
	r.Add(suite.Row{Measure: "the write gap after kill -9 of the leader, median", Unit: "s", Ours: suite.Quantile(gaps, 0.5).Seconds()})
	r.Add(suite.Row{Measure: fmt.Sprint("the write gap, longest of ", kills), Unit: "s", Ours: slices.Max(gaps).Seconds(), Target: suite.AtMost(2)})
	r.Add(suite.Row{Measure: "restart until serving, median", Unit: "s", Ours: suite.Quantile(restarts, 0.5).Seconds()})
	return nil
}

func (c *cluster) restart(ctx context.Context, node *fleet.Process) (time.Duration, error) {
	return timed(func() error {
		if err := node.Start(); err != nil {
			return err
		}
		return c.fleet.AwaitWhole(ctx)
	})
}

func (c *cluster) resident() (total int64) {
	for _, node := range c.fleet.Nodes {
		now, _ := node.Memory()
		total += now
	}
	return total
}

func stalledStreams(r *suite.Run, c *cluster) error {
	const stalled, writes = streams / 10, 100
	ctx, cancel := context.WithCancel(r.Context)
	defer cancel()
	changes := &changer{routes: r.Table.Routes}
	a, err := gather(ctx, c, streams-stalled)
	if err == nil {
		_, err = a.hear(ctx, c, changes, writes/2) // until the heap has its working size
	}
	var latency, resident [2]float64
	for phase := 0; phase < 2 && err == nil; phase++ {
		var samples []time.Duration
		for i := 0; i < phase*stalled && err == nil; i++ {
			_, err = c.openStream(ctx, i%nodes) // and never read again
		}
		if err == nil {
			if samples, err = a.hear(ctx, c, changes, writes); err == nil {
				latency[phase], resident[phase] = suite.Millis(suite.Quantile(samples, 0.5)), suite.MiB(c.resident()/nodes)
			}
		}
	}
	if err != nil {
		return err
	}
	what := fmt.Sprintf("with %d of %d streams stalled, ", stalled, streams)
	r.Add(suite.Row{Measure: what + "the others' latency", Unit: "ms", Ours: latency[1], Peer: "none stalled", Theirs: latency[0], Target: suite.AtMost(1.2)})
	r.Add(suite.Row{Measure: what + "a node's memory", Unit: "MiB", Ours: resident[1], Peer: "none stalled", Theirs: resident[0], Target: suite.AtMost(1.1)})
	return nil
}

func (c *cluster) awaitCards(ctx context.Context) (time.Duration, error) {
	return timed(func() error {
		return lab.Until(ctx, "the cards", func() bool {
			time.Sleep(50 * time.Millisecond)
			cards, _, _ := c.client.Cards(ctx, client.Read{}) // none is listed after an error
			return len(cards) == len(c.fleet.Cards) && !slices.ContainsFunc(cards, func(card client.Card) bool { return card.Lag > 0 })
		})
	})
}

func wholeCards(r *suite.Run, c *cluster) error {
	// The rate is sixty times the trace's own, in a version for every hundred.
	const cards, rate, perVersion, seconds = 50, 1000, 100, 20
	updates, _, err := r.Table.Updates()
	for i := 0; i < cards && err == nil; i++ {
		if _, err = c.fleet.AddCard(); i%10 == 9 && err == nil {
			_, err = c.awaitCards(r.Context)
		}
	}
	if err != nil {
		return err
	}
	ticks := time.NewTicker(time.Second * perVersion / rate)
	defer ticks.Stop()
	for edits := range slices.Chunk(updates[:min(len(updates), rate*seconds)], perVersion) {
		if <-ticks.C; err == nil {
			err = c.update(r.Context, edits)
		}
	}
	level, cardsErr := c.awaitCards(r.Context)
	if err != nil || cardsErr != nil {
		return cmp.Or(err, cardsErr)
	}
	var now, peak int64
	for _, card := range c.fleet.Cards {
		itsNow, itsPeak := card.Memory()
		now, peak = max(now, itsNow), max(peak, itsPeak)
	}
	what := fmt.Sprintf("%d cards under %d updates a second: ", cards, rate)
	r.Add(suite.Row{Measure: what + "most memory", Unit: "MiB", Ours: suite.MiB(now)})
	r.Add(suite.Row{Measure: what + "highest peak", Unit: "MiB", Ours: suite.MiB(peak), Target: suite.AtMost(64)})
	r.Add(suite.Row{Measure: what + "all level after", Unit: "s", Ours: level.Seconds()})
	return nil
}

func largeTable(r *suite.Run, c *cluster) error {
	const routes = 13_000_000
	edits := synth.Table(1, routes)
	add := func(what, unit string, figure float64) {
		r.Add(suite.Row{Measure: "13M generated routes: " + what, Unit: unit, Ours: figure})
	}
	load, err := timed(func() error { return c.load(r.Context, edits) })
	if err != nil {
		return err
	}
	add("load", "s", load.Seconds())
	card, err := c.fleet.AddCard()
	if err != nil {
		return err
	}
	live, err := c.awaitCards(r.Context)
	if err != nil {
		return err
	}
	add("then live on a new card", "s", live.Seconds())
	changes := &changer{routes: edits}
	single, err := sampled(500, func() error { return c.update(r.Context, []fib.Edit{changes.next()}) })
	if err != nil {
		return err
	}
	add("one writer, median", "ms", suite.Millis(suite.Quantile(single, 0.5)))
	node := c.fleet.Nodes[0]
	_, nodePeak := node.Memory()
	_, cardPeak := card.Memory()
	add("a node's peak memory", "MiB", suite.MiB(nodePeak))
	add("a card's peak memory", "MiB", suite.MiB(cardPeak))
	if err := node.Stop(); err != nil {
		return err
	}
	add("a node's database", "MiB", suite.MiB(c.databaseBytes(node)))
	restart, err := c.restart(r.Context, node)
	add("restart until serving", "s", restart.Seconds())
	return err
}
