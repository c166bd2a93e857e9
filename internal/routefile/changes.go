package routefile

import (
	"fmt"
	"io"
	"strings"

	"github.com/fibstore/fibstore/fib"
)

// ReadChanges reads change lines, and keeps their order.
func ReadChanges(r io.Reader, options Options) (*File, error) {
	var parser parser
	f, p := read(r, options, parser.parseChange)
	if err := p.err(); err != nil {
		return nil, err
	}
	return f, nil
}

// ParseChange reads one change line that stands in no file.
func ParseChange(text string) (fib.Edit, error) {
	edit, err := new(parser).parseChange(strings.TrimSpace(text))
	if err == nil && edit.Group == "" && !edit.Prefix.IsValid() {
		err = errAmbiguousDefault
	}
	return edit, err
}

func (p *parser) parseChange(text string) (fib.Edit, error) {
	verb, rest := cutWord(text)
	if verb == "route" {
		verb, rest = cutWord(rest)
	}
	switch verb {
	case "add", "replace":
		r, err := p.parseRoute(rest)
		edit := fib.Edit{Op: fib.Replace, Prefix: r.prefix, Action: r.action}
		if verb == "add" {
			edit.Op = fib.Add
		}
		return edit, err
	case "del", "delete":
		return p.parseDelete(rest)
	case "group":
		return p.parseGroupChange(rest)
	}
	return fib.Edit{}, fmt.Errorf("a change starts with add, replace, del or group, not %.80q; use import for a file of routes", verb)
}

// parseDelete takes a prefix, or a whole route of which only the prefix counts.
func (p *parser) parseDelete(text string) (fib.Edit, error) {
	r, err := p.parsePartialRoute(text)
	// A lone second word must be a gateway that cannot be taken for a second host route.
	if _, destination, rest := cutDestination(text); err == nil && r.twoColumn && (!r.knowsFamily || !strings.Contains(destination, "/")) {
		err = fmt.Errorf("unexpected %.80q after the prefix; del takes one prefix", rest)
	}
	return fib.Edit{Op: fib.Delete, Prefix: r.prefix}, err
}

func (p *parser) parseGroupChange(text string) (fib.Edit, error) {
	switch verb, rest := cutWord(text); verb {
	case "set":
		return p.parseGroup(rest)
	case "del", "delete":
		return fib.Edit{Op: fib.Delete, Group: rest}, fib.CheckName("group", rest)
	default:
		return fib.Edit{}, fmt.Errorf(`"group" is followed by set or del, not %.80q`, verb)
	}
}
