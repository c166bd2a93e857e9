package server

import (
	"iter"
	"net/netip"
	"time"

	"google.golang.org/protobuf/types/known/timestamppb"

	"github.com/fibstore/fibstore/api"
	"github.com/fibstore/fibstore/fib"
	"github.com/fibstore/fibstore/raftfsm"
)

// A page ends at this many items, or once its actions' text has this many bytes.
const (
	pageItems = 4096
	pageBytes = 1 << 20
	dataChunk = 256 << 10
)

// An encoder turns values into messages. Its zero value is ready to use.
type encoder struct {
	texts map[fib.Action]string
	// bytes counts the actions' text since the page began.
	bytes int
}

func (e *encoder) action(action fib.Action) string {
	if action.IsZero() {
		return ""
	}
	text, known := e.texts[action]
	if !known {
		if e.texts == nil || len(e.texts) == pageItems {
			e.texts = map[fib.Action]string{}
		}
		text = action.String()
		e.texts[action] = text
	}
	e.bytes += len(text)
	return text
}

// full reports whether a page of so many items should go, and then starts the next.
func (e *encoder) full(items int) bool {
	if items < pageItems && e.bytes < pageBytes {
		return false
	}
	e.bytes = 0
	return true
}

// paged sends values in pages, of which there is at least one.
func paged[Value, Message any](values iter.Seq[Value], encode func(*encoder, Value) Message, send func([]Message) error) error {
	var e encoder
	var page []Message
	for value := range values {
		if e.full(len(page)) {
			if err := send(page); err != nil {
				return err
			}
			page = page[:0]
		}
		page = append(page, encode(&e, value))
	}
	return send(page)
}

func prefixText(prefix netip.Prefix) string {
	if !prefix.IsValid() {
		return ""
	}
	return prefix.String()
}

func stamp(t time.Time) *timestamppb.Timestamp {
	if t.IsZero() {
		return nil
	}
	return timestamppb.New(t)
}

func (e *encoder) change(c fib.Change) *api.Change {
	return &api.Change{Prefix: prefixText(c.Prefix), Group: c.Group, Old: e.action(c.Old), New: e.action(c.New)}
}

func (e *encoder) record(r fib.Record) *api.Record {
	return &api.Record{Prefix: prefixText(r.Prefix), Group: r.Group, Action: e.action(r.Action), Version: r.Version, Source: r.Source}
}

func (e *encoder) rangeChange(r fib.RangeChange) *api.DiffResponse_Range {
	return &api.DiffResponse_Range{First: r.First.String(), Last: r.Last.String(), Old: e.action(r.Old), New: e.action(r.New)}
}

func encodeVersion(v fib.Version) *api.Version {
	return &api.Version{
		Version: v.Number, Time: stamp(v.Time), Author: v.Author, Message: v.Message, Operation: v.Operation, Source: v.Source,
		Added: uint32(v.Added), Changed: uint32(v.Changed), Removed: uint32(v.Removed), Routes: uint32(v.Routes),
		Digest: v.Digest.String(), ForwardingDigest: v.ForwardingDigest.String(), Parent: v.Parent.String(), Hash: v.Hash.String(),
	}
}

func encodeResult(r raftfsm.Result) *api.WriteResponse {
	return &api.WriteResponse{
		Version: r.Version, Digest: r.Digest.String(), Added: uint32(r.Added), Changed: uint32(r.Changed), Removed: uint32(r.Removed),
		Routes: uint32(r.Routes), Target: r.Target, Pinned: r.Pinned, Publication: r.Publication, ConfirmBy: stamp(r.Deadline),
	}
}
