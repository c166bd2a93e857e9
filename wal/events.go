package wal

import (
	"iter"

	"github.com/fibstore/fibstore/fib"
	"github.com/fibstore/fibstore/internal/codec"
)

// maxEvents is how many of a table's newest events are stored.
const maxEvents = 10_000

func (tx *Tx) writeEvents(table string, events map[[2]uint64]fib.Event) {
	if len(events) == 0 {
		return
	}
	for at, event := range events {
		var w codec.Writer
		w.String(event.Kind)
		w.Time(event.Time)
		w.String(event.Author)
		w.String(event.Message)
		w.Uint(event.Version)
		w.String(event.Detail)
		tx.put(spaceOf(spaceEvents, table, at[:]...), w.Buf)
	}
	keys := tx.keys(spaceOf(spaceEvents, table))
	for _, key := range keys[:max(len(keys)-maxEvents, 0)] {
		tx.delete(key)
	}
}

// Events yields a table's audit trail, oldest first.
func (tx *Tx) Events(table string) iter.Seq[fib.Event] {
	return func(yield func(fib.Event) bool) {
		for key, value := range tx.scan(spaceOf(spaceEvents, table), nil) {
			r := codec.NewReader(value)
			event := fib.Event{
				Kind: r.String(), Time: r.Time(), Author: r.String(), Message: r.String(),
				Version: r.Uint(), Detail: r.String(), Head: numberIn(key),
			}
			if tx.check(key, r.Finish()); tx.err != nil || !yield(event) {
				return
			}
		}
	}
}
