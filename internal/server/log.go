package server

import (
	"cmp"
	"context"
	"math"
	"slices"
	"strconv"
	"time"

	"connectrpc.com/connect"

	"github.com/fibstore/fibstore/api"
	"github.com/fibstore/fibstore/fib"
	"github.com/fibstore/fibstore/raftfsm"
	"github.com/fibstore/fibstore/wal"
)

// versionsPerRead keeps each transaction, and each message, short.
const versionsPerRead = 256

// A window is the part of a table's history that a request asks for.
type window struct {
	first, last  uint64
	since, until time.Time
	author       string
	left         int
}

type windowRequest interface {
	GetAuthor() string
	GetSince() string
	GetUntil() string
	GetLimit() uint32
}

func windowOf(table *raftfsm.Table, request windowRequest) (w window, err error) {
	w = window{last: table.Head.Number, author: request.GetAuthor(), left: int(cmp.Or(min(request.GetLimit(), math.MaxInt32), math.MaxInt32))}
	bound := func(text string, number *uint64, moment *time.Time) error {
		ref, err := raftfsm.ParseRef(text)
		if at, timed := ref.Moment(time.Now()); timed {
			*moment = at
		} else if plain, notNumber := strconv.ParseUint(text, 10, 64); notNumber == nil { // a bound need not be stored
			*number = min(plain, table.Head.Number+1)
		} else if err == nil && text != "" {
			*number, err = table.Resolve(ref, time.Now())
		}
		return err
	}
	return w, cmp.Or(bound(request.GetSince(), &w.first, &w.since), bound(request.GetUntil(), &w.last, &w.until))
}

// takes counts an entry against the limit, if it belongs.
func (w *window) takes(number uint64, at time.Time, author string) bool {
	if w.past(number, at) || number > w.last || !w.until.IsZero() && at.After(w.until) || w.author != "" && author != w.author {
		return false
	}
	w.left--
	return true
}

// past reports whether neither this entry nor any earlier one belongs.
func (w *window) past(number uint64, at time.Time) bool {
	return w.left == 0 || number < w.first || at.Before(w.since)
}

// A walk steps back through versions. Each step gives the next one's number, or 0 at the end.
type walk func(tx *wal.Tx) func() (uint64, fib.Change)

func allVersions(table *raftfsm.Table, last uint64) walk {
	next, kept := last, table.Kept()
	step := func() (number uint64, _ fib.Change) {
		for next > 0 && next < table.Oldest && !slices.Contains(kept, next) {
			at, _ := slices.BinarySearch(kept, next)
			if next = 0; at > 0 {
				next = kept[at-1]
			}
		}
		number, next = next, max(next, 1)-1
		return number, fib.Change{}
	}
	return func(*wal.Tx) func() (uint64, fib.Change) { return step }
}

// versionsOf follows one record's chain, so its cost does not grow with the table's history.
func versionsOf(table string, subject wal.Subject) walk {
	var record *fib.Record
	return func(tx *wal.Tx) func() (uint64, fib.Change) {
		reader := tx.Reader(table)
		if record == nil {
			record = new(reader.Newest(subject))
		}
		return func() (uint64, fib.Change) {
			after := *record
			before, stored := reader.Before(after)
			if *record = before; !stored {
				return 0, fib.Change{}
			}
			return after.Version, fib.Change{Prefix: subject.Prefix, Group: subject.Group, Old: before.Action, New: after.Action}
		}
	}
}

func walkFor(table *raftfsm.Table, request *api.LogRequest, w window) (walk, error) {
	prefix, err := optionalPrefix(request.Prefix)
	switch subject := (wal.Subject{Prefix: prefix, Group: request.Group}); {
	case err != nil:
		return nil, err
	case prefix.IsValid() && request.Group != "":
		return nil, refuse(raftfsm.Invalid, "name a prefix or a group, not both")
	case subject != wal.Subject{}:
		return versionsOf(table.Name, subject), nil
	case !w.until.IsZero():
		later, err := table.FirstAfter(w.until)
		return allVersions(table, later-1), err
	}
	return allVersions(table, min(w.last, table.Head.Number)), nil
}

func (s store) Log(ctx context.Context, request *api.LogRequest, stream *connect.ServerStream[api.LogResponse]) error {
	return s.withTable(ctx, request, func(table *raftfsm.Table) error {
		w, err := windowOf(table, request)
		if err != nil {
			return err
		}
		steps, err := walkFor(table, request, w)
		for more := true; more && err == nil; err = cmp.Or(err, ctx.Err()) {
			page := &api.LogResponse{}
			err = table.History(func(tx *wal.Tx) error {
				more = w.fill(page, tx, table.Name, steps(tx))
				return nil
			})
			if err == nil && len(page.Entries) > 0 {
				err = stream.Send(page)
			}
		}
		return err
	})
}

func (w *window) fill(page *api.LogResponse, tx *wal.Tx, table string, step func() (uint64, fib.Change)) (more bool) {
	var e encoder
	for range versionsPerRead {
		number, change := step()
		version, stored := tx.Version(table, number) // pruning may overtake the walk
		if !stored || w.past(number, version.Time) {
			return false
		}
		if w.takes(number, version.Time, version.Author) {
			entry := &api.LogResponse_Entry{Version: encodeVersion(version)}
			if change != (fib.Change{}) {
				entry.Change = e.change(change)
			}
			page.Entries = append(page.Entries, entry)
		}
	}
	return true
}

func (s store) Events(ctx context.Context, request *api.EventsRequest, stream *connect.ServerStream[api.EventsResponse]) error {
	return s.withTable(ctx, request, func(table *raftfsm.Table) error {
		w, err := windowOf(table, request)
		if err != nil {
			return err
		}
		var events []fib.Event
		err = table.History(func(tx *wal.Tx) error {
			events = slices.Collect(tx.Events(table.Name))
			return nil
		})
		slices.Reverse(events)
		events = slices.DeleteFunc(events, func(e fib.Event) bool { return !w.takes(e.Head, e.Time, e.Author) })
		for chunk := range slices.Chunk(events, versionsPerRead) {
			page := &api.EventsResponse{}
			for _, e := range chunk {
				page.Events = append(page.Events, &api.Event{
					Kind: e.Kind, Time: stamp(e.Time), Author: e.Author, Message: e.Message, Version: e.Version, Head: e.Head, Detail: e.Detail,
				})
			}
			if err == nil {
				err = stream.Send(page)
			}
		}
		return err
	})
}
