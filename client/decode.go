package client

import (
	"fmt"
	"net/netip"
	"time"

	"google.golang.org/protobuf/types/known/timestamppb"

	"github.com/fibstore/fibstore/api"
	"github.com/fibstore/fibstore/fib"
)

// A decoder turns messages into values, and keeps the first failure.
type decoder struct {
	actions map[string]fib.Action
	err     error
}

func (d *decoder) check(err error) {
	if err != nil && d.err == nil {
		d.err = fmt.Errorf("the server's answer cannot be read: %w", err)
	}
}

func (d *decoder) action(text string) fib.Action {
	const maxActions = 1 << 16
	action, known := d.actions[text]
	if !known {
		d.check(action.UnmarshalText([]byte(text)))
		if d.actions == nil || len(d.actions) == maxActions {
			d.actions = map[string]fib.Action{}
		}
		d.actions[text] = action
	}
	return action
}

func (d *decoder) prefix(text string) (prefix netip.Prefix) {
	d.check(prefix.UnmarshalText([]byte(text)))
	return prefix
}

func (d *decoder) addr(text string) netip.Addr {
	addr, err := netip.ParseAddr(text)
	d.check(err)
	return addr
}

func (d *decoder) digest(text string) (digest fib.Digest) {
	if text != "" {
		d.check(digest.UnmarshalText([]byte(text)))
	}
	return digest
}

func timeOf(stamp *timestamppb.Timestamp) time.Time {
	if stamp == nil {
		return time.Time{}
	}
	return stamp.AsTime()
}

func (d *decoder) change(c *api.Change) fib.Change {
	return fib.Change{Prefix: d.prefix(c.GetPrefix()), Group: c.GetGroup(), Old: d.action(c.GetOld()), New: d.action(c.GetNew())}
}

func (d *decoder) record(r *api.Record) fib.Record {
	return fib.Record{Prefix: d.prefix(r.Prefix), Group: r.Group, Action: d.action(r.Action), Version: r.Version, Source: r.Source}
}

func (d *decoder) version(v *api.Version) fib.Version {
	if v == nil {
		v = &api.Version{}
	}
	return fib.Version{
		Number: v.Version, Time: timeOf(v.Time), Author: v.Author, Message: v.Message, Operation: v.Operation, Source: v.Source,
		Counts: fib.Counts{Added: int(v.Added), Changed: int(v.Changed), Removed: int(v.Removed)}, Routes: int(v.Routes),
		Digest: d.digest(v.Digest), ForwardingDigest: d.digest(v.ForwardingDigest), Parent: d.digest(v.Parent), Hash: d.digest(v.Hash),
	}
}

func (d *decoder) result(r *api.WriteResponse) Result {
	return Result{
		Version: r.Version, Digest: d.digest(r.Digest), Routes: int(r.Routes), Target: r.Target, Pinned: r.Pinned, ConfirmBy: timeOf(r.ConfirmBy),
		Counts: fib.Counts{Added: int(r.Added), Changed: int(r.Changed), Removed: int(r.Removed)},
	}
}

func decodeAll[Message, Value any](d *decoder, messages []Message, decode func(*decoder, Message) Value) []Value {
	values := make([]Value, len(messages))
	for i, message := range messages {
		values[i] = decode(d, message)
	}
	return values
}
