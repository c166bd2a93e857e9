package routefile

import (
	"bufio"
	"encoding/csv"
	"encoding/json"
	"fmt"
	"io"
	"iter"

	"github.com/fibstore/fibstore/fib"
)

// CutShortLine ends a listing that an error broke off. No reader takes it, so
// that the part is never imported as the whole.
const CutShortLine = "error: this listing is cut short"

// Write lists records, groups first, so that ReadTable gives the same table back.
func Write(out io.Writer, format Format, records iter.Seq2[fib.Record, error]) error {
	w := bufio.NewWriter(out)
	l := lister{w: w, format: format, groups: map[string]fib.Action{}}
	for record, err := range records {
		if err == nil {
			err = l.write(record)
		}
		if err != nil {
			l.breakOff()
			_ = w.Flush() // err says more
			return err
		}
	}
	l.end()
	return w.Flush()
}

// A lister's writes are checked when its buffer is flushed.
type lister struct {
	w      *bufio.Writer
	format Format
	count  int
	groups map[string]fib.Action
	cells  *csv.Writer
}

func (l *lister) write(record fib.Record) (err error) {
	if l.count++; l.count == 1 {
		l.start()
	} else if l.format == JSON {
		fmt.Fprint(l.w, ",\n")
	}
	var line string
	switch l.format {
	case CSV, TSV:
		// No cell can act as a formula: each starts with an address, a name or a
		// keyword, and a device's name can hold no delimiter, quote or line end.
		prefix, _ := record.Prefix.MarshalText() // never fails
		return l.cells.Write([]string{string(prefix), record.Group, record.Action.String()})
	case JSON, JSONLines:
		data, _ := json.Marshal(record) // nor does this
		if _, err = l.w.Write(data); l.format == JSON {
			return err
		}
	case IPBatch:
		if line, err = batchLine(record, l.groups); err != nil {
			return err
		}
	default:
		line = Line(record)
	}
	_, err = fmt.Fprintln(l.w, line)
	return err
}

// Line returns a record as route text.
func Line(record fib.Record) string {
	if record.Group != "" {
		return fib.Group{Name: record.Group, Action: record.Action}.String()
	}
	return fib.Route{Prefix: record.Prefix, Action: record.Action}.String()
}

func (l *lister) start() {
	switch l.format {
	case CSV, TSV:
		if l.cells = csv.NewWriter(l.w); l.format == TSV { // it shares the buffer
			l.cells.Comma = '\t'
		}
		_ = l.cells.Write([]string{"prefix", "group", "action"})
	case JSON:
		fmt.Fprint(l.w, "[\n")
	}
}

func (l *lister) end() {
	switch {
	case l.format == JSON && l.count == 0:
		fmt.Fprint(l.w, "[]\n")
	case l.format == JSON:
		fmt.Fprint(l.w, "\n]\n")
	case l.count == 0:
		l.start()
	}
}

// breakOff leaves a JSON array unclosed, which is mark enough once it is open.
func (l *lister) breakOff() {
	if l.count == 0 || l.format != JSON {
		fmt.Fprintln(l.w, CutShortLine)
	}
}
