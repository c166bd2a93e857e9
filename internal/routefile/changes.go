package routefile

import (
	"fmt"
	"strings"

	"github.com/fibstore/fibstore/fib"
)

// ParseChange reads one change line that stands in no file.
func ParseChange(text string) (fib.Edit, error) {
	s, err := new(parser).parseChange(strings.TrimRightFunc(strings.TrimSpace(text), isSeparator))
	switch {
	case err != nil:
		return fib.Edit{}, err
	case s.unsupported != "":
		return fib.Edit{}, fmt.Errorf("%q cannot be held in a table", s.unsupported)
	case s.table != "":
		return fib.Edit{}, errOtherTable(s.table)
	case s.group == "" && !s.prefix.IsValid():
		return fib.Edit{}, errAmbiguousDefault
	case s.op == fib.Delete:
		return fib.Edit{Op: s.op, Prefix: s.prefix, Group: s.group}, nil
	}
	return fib.Edit{Op: s.op, Prefix: s.prefix, Group: s.group, Action: s.action}, nil
}

func (p *parser) parseChange(text string) (s statement, err error) {
	verb, rest := cutWord(text)
	if keyword(verb) == "route" {
		verb, rest = cutWord(rest)
	}
	switch keyword(verb) {
	case "add":
		return p.parseAnnotatedRoute(rest)
	case "replace":
		s, err = p.parseAnnotatedRoute(rest)
		s.op = fib.Replace
		return s, err
	case "del", "delete":
		return p.parseDelete(rest)
	case "group":
		return p.parseGroupChange(rest)
	case annotation:
		return p.parseAnnotatedGroup(rest)
	}
	return s, fmt.Errorf("a change starts with add, replace, del or group, not %.80q; use import for a file of routes", verb)
}

// parseDelete takes a prefix, or a whole route of which only the prefix counts.
func (p *parser) parseDelete(text string) (statement, error) {
	s, err := p.parsePartialRoute(text)
	if s.op = fib.Delete; err != nil || !s.twoColumn {
		return s, err
	}
	// A lone second word must be a gateway that cannot be taken for a second host route.
	if _, destination, rest := cutDestination(text); !s.knowsFamily || !strings.Contains(destination, "/") {
		err = fmt.Errorf("unexpected %.80q after the prefix; del takes one prefix", rest)
	}
	return s, err
}

func (p *parser) parseGroupChange(text string) (statement, error) {
	switch verb, rest := cutWord(text); keyword(verb) {
	case "set":
		return p.parseGroup(rest)
	case "del", "delete":
		return statement{op: fib.Delete, target: &target{group: strings.Clone(rest)}}, fib.CheckName("group", rest)
	default:
		return statement{}, fmt.Errorf(`"group" is followed by set or del, not %.80q`, verb)
	}
}
