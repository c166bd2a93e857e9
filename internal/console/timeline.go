package console

import (
	"context"
	"slices"
	"strconv"

	"github.com/fibstore/fibstore/client"
	"github.com/fibstore/fibstore/fib"
)

const versionsPerPage = 60

// A moment is a version or, if Event is set, an audit event.
type moment struct {
	client.Entry
	Marks []string
	Event *fib.Event
}

// A history is one page of the log, newest first.
type history struct {
	Moments []moment
	entries []client.Entry
	// Older is the URL of the next page, if there is one.
	Older string
}

// history reads from the URL's until on. Versions, unlike page numbers, stay put while commits go on.
func (p *page) history(ctx context.Context, filter client.Filter) (h history, err error) {
	filter.Until, filter.Limit, filter.Stale = p.Param("until"), versionsPerPage+1, p.Stale
	if h.entries, err = collect(p.table().Log(ctx, filter)); len(h.entries) > versionsPerPage {
		h.entries, h.Older = h.entries[:versionsPerPage], p.Here("until", h.entries[versionsPerPage].Number)
	}
	h.Moments = p.moments(h.entries, nil)
	return h, err
}

// moments puts each event above the version that was the head then.
func (p *page) moments(entries []client.Entry, events []fib.Event) (moments []moment) {
	for _, entry := range entries {
		for ; len(events) > 0 && events[0].Head >= entry.Number; events = events[1:] {
			moments = append(moments, moment{Event: &events[0]})
		}
		moments = append(moments, moment{Entry: entry, Marks: p.marks(entry.Number)})
	}
	for i := range events {
		moments = append(moments, moment{Event: &events[i]})
	}
	return moments
}

// marks returns what is special about a version, and its first few tags.
func (p *page) marks(number uint64) (marks []string) {
	const maxTags = 8
	for tag, tagged := range p.Table.Tags {
		if tagged == number {
			marks = append(marks, "tag "+tag)
		}
	}
	if slices.Sort(marks); len(marks) > maxTags {
		marks = append(marks[:maxTags], "…")
	}
	add := func(mark string, marked uint64) {
		if marked == number && number > 0 {
			marks = slices.Insert(marks, 0, mark)
		}
	}
	add("unconfirmed", p.Table.Unconfirmed)
	add("pinned", p.Table.Pinned)
	add("head", p.Table.Version)
	return marks
}

type timeline struct {
	history
	Churn chart
	Spans []span
	// Newer is the URL of the page before, where that is known.
	Newer string
	// MoreEvents is set if some are left out.
	MoreEvents bool
}

func (p *page) timeline(ctx context.Context) (_ any, err error) {
	t, filter := timeline{Spans: spans}, client.Filter{Author: p.Param("author"), Group: p.Param("group"), Stale: p.Stale}
	if t.history, err = p.history(ctx, filter); err != nil || len(t.entries) == 0 {
		return t, err
	}
	if t.Churn, err = p.churn(ctx, filter, t.entries); err != nil || filter.Group != "" {
		return t, err
	}
	newest, oldest := t.entries[0].Number, t.entries[len(t.entries)-1].Number
	if filter.Author == "" && newest+versionsPerPage < p.Table.Version {
		t.Newer = p.Here("until", newest+versionsPerPage)
	} else if filter.Author == "" && newest < p.Table.Version {
		t.Newer = p.Here("until", "")
	}
	filter.Since, filter.Until, filter.Limit = strconv.FormatUint(oldest, 10), strconv.FormatUint(newest, 10), versionsPerPage+1
	events, err := collect(p.table().Events(ctx, filter))
	t.Moments, t.MoreEvents = p.moments(t.entries, events[:min(len(events), versionsPerPage)]), len(events) > versionsPerPage
	return t, err
}
