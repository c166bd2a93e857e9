package mrt

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"net/netip"
	"slices"
	"strconv"
	"strings"

	"github.com/fibstore/fibstore/fib"
)

// SniffLine reports whether line is one of bgpdump -m.
func SniffLine(line string) bool {
	label, _, found := strings.Cut(line, "|")
	return found && (strings.HasPrefix(label, "TABLE_DUMP") || strings.HasPrefix(label, "BGP4MP"))
}

// ReadLine decodes one line of bgpdump -m.
func (d *Decoder) ReadLine(line string) error {
	if !SniffLine(line) {
		return fmt.Errorf("a line of bgpdump -m starts with TABLE_DUMP or BGP4MP, not %.40q", line)
	}
	f := fields{rest: line}
	label := f.text("type")
	if strings.Contains(label, "_LOCAL") {
		d.Foreign++
		return nil
	}
	seconds, _, _ := strings.Cut(f.text("time"), ".")
	event := Event{Time: f.number("time", seconds), AddPath: strings.HasSuffix(label, "_AP")}
	kind := f.text("kind")
	event.Peer = Peer{f.addr("peer"), f.uint("peer's AS")}
	switch kind {
	case "STATE":
		if before, after := f.uint("old state"), f.uint("new state"); f.err == nil {
			d.stateChange(event, before, after)
		}
		return f.err
	case "A":
		event.Kind = Announce
	case "W":
		event.Kind = Withdraw
	case "B":
	default:
		f.fail(fmt.Errorf("the third field must be B, A, W or STATE, not %.40q", kind))
	}
	if f.err != nil || !d.Sink.Wants(event.Peer) {
		return f.err
	}
	if f.route(&event); f.err == nil {
		d.Sink.Take(event)
	}
	return f.err
}

// fields reads a line from left to right, and keeps the first error.
type fields struct {
	rest  string
	ended bool
	err   error
}

func (f *fields) route(event *Event) {
	text := f.text("prefix")
	prefix, err := fib.ParsePrefix(text)
	if err == nil && !strings.Contains(text, "/") {
		err = errors.New("the line is cut short in its prefix")
	}
	f.fail(err)
	event.Prefix = prefix
	var rank Rank
	if event.AddPath {
		rank.PathID = f.uint("path id")
	}
	if event.Kind != Withdraw {
		rank.PathLength = pathLength(f.text("AS path"))
		origin := slices.Index([]string{"IGP", "EGP", "INCOMPLETE"}, f.text("origin"))
		if origin < 0 {
			f.fail(errors.New("the origin must be IGP, EGP or INCOMPLETE"))
		}
		rank.Origin, event.Gateway = uint32(origin), usable(f.addr("next hop"))
		rank.LocalPref, rank.MED = f.uint("local preference"), f.uint("MED")
		f.text("communities")
	}
	if event.AddPath {
		event.Rank = rank
	}
}

// pathLength counts a set {1,2} as one, and a confederation's (1 2) or [1,2] as none.
func pathLength(path string) (length uint32) {
	inside := false
	for word := range strings.FieldsSeq(path) {
		if inside = inside || word[0] == '(' || word[0] == '['; !inside {
			length++
		}
		inside = inside && !strings.ContainsAny(word, ")]")
	}
	return length
}

func (f *fields) fail(err error) { f.err = cmp.Or(f.err, err) }

func (f *fields) text(name string) string {
	if f.ended {
		f.fail(fmt.Errorf("the line is cut short before its %s", name))
	}
	field, rest, found := strings.Cut(f.rest, "|")
	f.rest, f.ended = rest, !found
	return strings.TrimSpace(field)
}

func (f *fields) uint(name string) uint32 { return f.number(name, f.text(name)) }

func (f *fields) number(name, text string) uint32 {
	value, err := strconv.ParseUint(text, 10, 32)
	if err != nil {
		f.fail(fmt.Errorf("the %s must be a number up to %d, as bgpdump -m writes it, not %.40q", name, uint32(math.MaxUint32), text))
	}
	return uint32(value)
}

func (f *fields) addr(name string) netip.Addr {
	addr, err := fib.ParseAddr(f.text(name))
	if err != nil {
		f.fail(fmt.Errorf("%s: %w", name, err))
	}
	return addr.WithZone("")
}
