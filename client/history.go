package client

import (
	"context"
	"errors"
	"iter"
	"math"
	"net/netip"
	"strconv"

	"connectrpc.com/connect"

	"github.com/fibstore/fibstore/api"
	"github.com/fibstore/fibstore/fib"
)

// Version describes one version, and so also resolves its name to a number.
func (t Table) Version(ctx context.Context, r Read) (version fib.Version, err error) {
	request := &api.ShowRequest{Table: t.name, Stale: r.Stale, Version: r.At, WithoutChanges: true}
	err = stream(ctx, t.client, api.StoreClient.Show, request, func(d *decoder, page *api.ShowResponse) bool {
		version = d.version(page.Version)
		return true
	})
	return version, err
}

// Changes yields what one version changed, in listing order.
func (t Table) Changes(ctx context.Context, r Read) iter.Seq2[fib.Change, error] {
	return t.PageOfChanges(ctx, Page{}, r)
}

// A Page picks some of a version's changes. The zero Page picks all.
type Page struct {
	// Within, if valid, picks the routes at and below it.
	Within netip.Prefix
	// Of those, the first Skip are left out. A Limit of 0 sets none.
	Skip, Limit int
}

// PageOfChanges is Changes for a part of a large version. The node sends only that part.
func (t Table) PageOfChanges(ctx context.Context, p Page, r Read) iter.Seq2[fib.Change, error] {
	request := &api.ShowRequest{Table: t.name, Stale: r.Stale, Version: r.At, Prefix: prefixText(p.Within), Skip: clamp(p.Skip), Limit: clamp(p.Limit)}
	return list(ctx, t.client, api.StoreClient.Show, request, (*api.ShowResponse).GetChanges, (*decoder).change)
}

func clamp(count int) uint32 { return uint32(min(max(count, 0), math.MaxInt32)) }

// Diff yields the changes that turn version from into the version read.
func (t Table) Diff(ctx context.Context, from string, to Read) iter.Seq2[fib.Change, error] {
	request := &api.DiffRequest{Table: t.name, Stale: to.Stale, From: from, To: to.At}
	return list(ctx, t.client, api.StoreClient.Diff, request, (*api.DiffResponse).GetChanges, (*decoder).change)
}

// DiffForwarding yields only the address ranges whose packets really go another way.
func (t Table) DiffForwarding(ctx context.Context, from string, to Read) iter.Seq2[fib.RangeChange, error] {
	request := &api.DiffRequest{Table: t.name, Stale: to.Stale, From: from, To: to.At, Forwarding: true}
	return list(ctx, t.client, api.StoreClient.Diff, request, (*api.DiffResponse).GetRanges, func(d *decoder, r *api.DiffResponse_Range) fib.RangeChange {
		return fib.RangeChange{First: d.addr(r.First), Last: d.addr(r.Last), Old: d.action(r.Old), New: d.action(r.New)}
	})
}

// A Filter picks versions from the log. The zero Filter picks all.
type Filter struct {
	// Prefix or Group picks those that changed exactly that.
	Prefix netip.Prefix
	Group  string
	Author string
	// Since and Until are versions. A time picks those made from then, or until then.
	Since, Until string
	Limit        int
	Stale        bool
}

// An Entry is a version, with one of its changes where that is asked for.
type Entry struct {
	fib.Version
	Change fib.Change `json:"change,omitzero"`
}

// Log yields versions, newest first.
func (t Table) Log(ctx context.Context, f Filter) iter.Seq2[Entry, error] {
	request := &api.LogRequest{
		Table: t.name, Stale: f.Stale, Prefix: prefixText(f.Prefix), Group: f.Group, Author: f.Author,
		Since: f.Since, Until: f.Until, Limit: clamp(f.Limit),
	}
	return list(ctx, t.client, api.StoreClient.Log, request, (*api.LogResponse).GetEntries, func(d *decoder, e *api.LogResponse_Entry) Entry {
		return Entry{d.version(e.Version), d.change(e.Change)}
	})
}

// Events yields the audit trail of tags, pins, confirms and prunes, newest first.
// The filter's Prefix and Group do not apply.
func (t Table) Events(ctx context.Context, f Filter) iter.Seq2[fib.Event, error] {
	request := &api.EventsRequest{
		Table: t.name, Stale: f.Stale, Author: f.Author, Since: f.Since, Until: f.Until, Limit: clamp(f.Limit),
	}
	return list(ctx, t.client, api.StoreClient.Events, request, (*api.EventsResponse).GetEvents, func(_ *decoder, e *api.Event) fib.Event {
		return fib.Event{Kind: e.Kind, Time: timeOf(e.Time), Author: e.Author, Message: e.Message, Version: e.Version, Head: e.Head, Detail: e.Detail}
	})
}

// Watch yields every change of every version after the one named, in order and
// once each, also across a failover. A version is whole after Total() entries.
// It ends only with an error: ErrConflict if a restore has rewritten history.
func (t Table) Watch(ctx context.Context, after string) iter.Seq2[Entry, error] {
	return func(yield func(Entry, error) bool) {
		w := watcher{request: &api.WatchRequest{Table: t.name, After: after}, yield: yield}
		err := t.client.try(ctx, func(s server) error {
			started, err := receive(ctx, func(ctx context.Context) (*connect.ServerStreamForClient[api.ShowResponse], error) {
				return s.store.Watch(ctx, w.request)
			}, w.take)
			if _, ended := errors.AsType[final](err); started && !ended && (err == nil || retryable(err)) {
				return errProgress
			}
			return err
		})
		if err != nil {
			yield(Entry{}, err)
		}
	}
}

type watcher struct {
	request *api.WatchRequest // names the last whole version
	yield   func(Entry, error) bool
	version fib.Version
	// Of this version's changes, how many this stream has brought, and how many all have.
	received, yielded int
}

func (w *watcher) take(d *decoder, page *api.ShowResponse) bool {
	if start := page.Start; start != nil {
		w.request.After, w.request.Hash = strconv.FormatUint(start.Version, 10), start.Hash
	}
	if page.Version != nil {
		next := d.version(page.Version)
		if w.yielded > 0 && next.Hash != w.version.Hash {
			d.err = kindedError{ErrConflict, "the history was rewritten while it was being watched"}
		}
		w.version, w.received = next, 0
	}
	return each(d, page.Changes, (*decoder).change, func(change fib.Change, _ error) bool {
		if w.received++; w.received <= w.yielded {
			return true
		}
		if w.yielded++; w.yielded == w.version.Total() {
			w.request.After, w.request.Hash, w.yielded = strconv.FormatUint(w.version.Number, 10), w.version.Hash.String(), 0
		}
		return w.yield(Entry{w.version, change}, nil)
	})
}
