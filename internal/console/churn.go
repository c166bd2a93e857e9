package console

import (
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/fibstore/fibstore/client"
	"github.com/fibstore/fibstore/fib"
	"github.com/fibstore/fibstore/internal/plain"
)

const (
	barsPerSpan = 60
	// maxCharted bounds the versions read for one chart.
	maxCharted = 10_000
)

// A span is a stretch of time that a chart can cover.
type span struct {
	Name, Title string
	// bar is the time that one bar covers.
	bar time.Duration
}

var spans = []span{{"1m", "1 minute", time.Second}, {"1h", "1 hour", time.Minute}, {"1d", "1 day", 24 * time.Minute}, {"30d", "30 days", 12 * time.Hour}}

// A tally is what one bar counts.
type tally struct {
	fib.Counts
	what, link string
}

// churn charts the versions listed, unless the URL names a span.
func (p *page) churn(ctx context.Context, filter client.Filter, listed []client.Entry) (chart, error) {
	if p.Param("span") == "" {
		return p.chartByVersion(listed), nil
	}
	at := slices.IndexFunc(spans, func(s span) bool { return s.Name == p.Param("span") })
	if at < 0 {
		return chart{}, invalid(fmt.Errorf("span %.80q must be 1m, 1h, 1d or 30d", p.Param("span")))
	}
	end := listed[0].Time
	if p.Param("until") == "" && end.Before(time.Now()) { // the leader's clock may be ahead
		end = time.Now()
	}
	filter.Until = fmt.Sprint(listed[0].Number)
	return p.chartByTime(ctx, filter, spans[at].bar, end)
}

func (p *page) chartByVersion(entries []client.Entry) chart {
	var tallies []tally
	for _, e := range slices.Backward(entries) {
		tallies = append(tallies, tally{e.Counts, fmt.Sprint("Version ", e.Number), p.Link("version", "at", e.Number)})
	}
	c := plot(tallies)
	if c.Unit, c.Left = "version", tallies[0].what; len(tallies) > 1 {
		c.Right = tallies[len(tallies)-1].what
	}
	return c
}

func (p *page) chartByTime(ctx context.Context, filter client.Filter, bar time.Duration, end time.Time) (chart, error) {
	end = end.UTC().Truncate(bar).Add(bar)
	start, tallies := end.Add(-barsPerSpan*bar), make([]tally, barsPerSpan)
	filter.Since, filter.Limit = start.Format(time.RFC3339), maxCharted
	read, earliest := 0, 0
	for entry, err := range p.table().Log(ctx, filter) {
		if err != nil {
			return chart{}, err
		}
		read, earliest = read+1, min(max(int(entry.Time.Sub(start)/bar), 0), barsPerSpan-1)
		t := &tallies[earliest]
		if t.link == "" {
			t.what, t.link = "From "+start.Add(time.Duration(earliest)*bar).Format(time.DateTime), p.Here("until", entry.Number, "span", "")
		}
		t.Added, t.Changed, t.Removed = t.Added+entry.Added, t.Changed+entry.Changed, t.Removed+entry.Removed
	}
	c := plot(tallies)
	c.Unit, c.Left, c.Right = roughly(bar), start.Format(time.DateTime), end.Format(time.DateTime)
	if read == maxCharted {
		c.Unread = float64(earliest+1) / barsPerSpan
		c.Note = "Only the newest " + plain.Count(maxCharted, "version") + " are counted, so the shaded part is incomplete."
	}
	return c, nil
}
