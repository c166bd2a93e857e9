package wal

import (
	"github.com/fibstore/fibstore/fib"
	"github.com/fibstore/fibstore/internal/codec"
)

// A row is a record. In the change log it is the record that a version
// replaced, and next is the action put in its place.
type row struct {
	Subject
	action  fib.Action // zero once withdrawn: the row stays to lead to its history
	version uint64
	source  string
	next    fib.Action
}

func (r *row) record() fib.Record {
	return fib.Record{Prefix: r.Prefix, Group: r.Group, Action: r.action, Version: r.version, Source: r.source}
}

func (r *row) change() fib.Change {
	return fib.Change{Prefix: r.Prefix, Group: r.Group, Old: r.action, New: r.next}
}

// A rowCodec packs sorted rows into blocks: a count of groups, then the rows,
// with each action and source spelled out once.
type rowCodec struct {
	w       codec.Writer
	actions codec.Dict[fib.Action]
	sources codec.Dict[string]
	parsed  map[string]fib.Action // neighbouring blocks hold the same few
}

func (c *rowCodec) encode(rows []row) []byte {
	w := &c.w
	w.Buf = w.Buf[:0]
	c.actions.Reset()
	c.sources.Reset()
	groups := 0
	for groups < len(rows) && rows[groups].Group != "" {
		groups++
	}
	w.Int(groups)
	for i := range rows {
		r := &rows[i]
		if i < groups {
			w.String(r.Group)
		} else {
			w.Prefix(r.Prefix)
		}
		c.actions.Write(w, r.action, codec.WriteBinary)
		c.actions.Write(w, r.next, codec.WriteBinary)
		c.sources.Write(w, r.source, (*codec.Writer).String)
		w.Uint(r.version)
	}
	return append(make([]byte, 0, len(w.Buf)+codec.SealSize), w.Buf...)
}

// decode appends to rows.
func (c *rowCodec) decode(rows []row, block []byte) ([]row, error) {
	r := codec.NewReader(block)
	c.actions.Reset()
	c.sources.Reset()
	readAction := c.readAction
	for groups := r.Count(); r.More(); groups-- {
		var next row
		if groups > 0 {
			next.Group = r.String()
		} else {
			next.Prefix = r.Prefix()
		}
		next.action = c.actions.Read(r, readAction)
		next.next = c.actions.Read(r, readAction)
		next.source = c.sources.Read(r, (*codec.Reader).String)
		next.version = r.Uint()
		rows = append(rows, next)
	}
	return rows, r.Finish()
}

func (c *rowCodec) readAction(r *codec.Reader) fib.Action {
	const maxParsed = 4096
	data := r.Bytes()
	action, found := c.parsed[string(data)]
	if found {
		return action
	}
	if err := action.UnmarshalBinary(data); err != nil {
		r.Failf("%w", err)
	}
	if c.parsed == nil || len(c.parsed) == maxParsed {
		c.parsed = map[string]fib.Action{}
	}
	c.parsed[string(data)] = action
	return action
}
