package main

import (
	"encoding/json"
	"fmt"
	"iter"
	"os"
	"strings"
	"text/tabwriter"
	"time"

	"github.com/fibstore/fibstore/fib"
	"github.com/fibstore/fibstore/internal/plain"
	"github.com/fibstore/fibstore/internal/routefile"
)

// say prints one line of results. A failed write shows when the output is flushed.
func (a *app) say(format string, args ...any) {
	_, _ = a.out.WriteString(plain.Line(fmt.Sprintf(format, args...)))
	_ = a.out.WriteByte('\n')
}

// note prints one line on standard error, after the results so far.
func (a *app) note(format string, args ...any) {
	_ = a.out.Flush() // the last flush fails likewise
	fmt.Fprintln(os.Stderr, plain.Line(fmt.Sprintf(format, args...)))
}

func (a *app) warn(format string, args ...any) { a.note("warning: "+format, args...) }

func jsonOf(value any, indent string) string {
	var text strings.Builder
	encoder := json.NewEncoder(&text)
	encoder.SetEscapeHTML(false)
	encoder.SetIndent("", indent)
	if err := encoder.Encode(value); err != nil {
		panic(err) // the types are our own
	}
	return plain.JSON(strings.TrimSuffix(text.String(), "\n"))
}

// report prints value with --json, and otherwise calls text.
func (a *app) report(value any, text func()) {
	if a.json {
		fmt.Fprintln(a.out, jsonOf(value, "  "))
	} else {
		text()
	}
}

// list prints values as they come: with --json as an array with a line for each,
// which an error leaves unclosed, so that no script takes a part for the whole.
func list[T any](a *app, values iter.Seq2[T, error], text func(T)) error {
	separator := "[\n"
	for value, err := range values {
		switch {
		case err != nil:
			return err
		case a.json:
			fmt.Fprint(a.out, separator, jsonOf(value, ""))
			separator = ",\n"
		default:
			text(value)
		}
	}
	if a.json && separator == "[\n" {
		a.say("[]")
	} else if a.json {
		fmt.Fprint(a.out, "\n]\n")
	}
	return nil
}

// markIfCutShort ends change lines that an error broke off with one that apply refuses.
func (a *app) markIfCutShort(err error) error {
	if err != nil && !a.json {
		a.say("%s", routefile.CutShortLine)
	}
	return err
}

// columns prints rows under a heading, aligned.
func (a *app) columns(heading string, rows [][]any) {
	var text strings.Builder
	w := tabwriter.NewWriter(&text, 0, 0, 2, ' ', 0)
	fmt.Fprintln(w, strings.ReplaceAll(heading, " ", "\t"))
	for _, row := range rows {
		cells := make([]string, len(row))
		for i, cell := range row {
			cells[i] = plain.Line(fmt.Sprint(cell))
		}
		fmt.Fprintln(w, strings.Join(cells, "\t"))
	}
	_ = w.Flush() // a Builder never fails
	for line := range strings.Lines(text.String()) {
		a.say("%s", strings.TrimRight(line, " \n"))
	}
}

// when keeps every digit, so that a version's time, given back, names that version and not the one before.
func when(t time.Time) string { return t.UTC().Format("2006-01-02T15:04:05.000000000Z") }

func roughlyWhen(t time.Time) string { return t.UTC().Format(time.RFC3339) }

func spell(d time.Duration) string {
	const day = 24 * time.Hour
	if d >= day && d%day == 0 {
		return fmt.Sprint(int64(d/day), "d")
	}
	return d.String()
}

func counted(c fib.Counts) string {
	return fmt.Sprintf("%d added, %d changed, %d removed", c.Added, c.Changed, c.Removed)
}

// sayChange prints a change line, which apply reads.
func (a *app) sayChange(change fib.Change) { a.say("%v", change.Edit()) }

// sayChangeAndOld adds what was there before, as a comment.
func (a *app) sayChangeAndOld(indent string, change fib.Change) {
	if change.Old.IsZero() {
		a.say("%s%v", indent, change.Edit())
	} else {
		a.say("%s%v  # was %v", indent, change.Edit(), change.Old)
	}
}
