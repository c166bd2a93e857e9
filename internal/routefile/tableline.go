package routefile

import (
	"errors"
	"fmt"
	"strings"

	"github.com/fibstore/fibstore/fib"
)

// parseGroup reads "NAME NEXTHOPS".
func (p *parser) parseGroup(text string) (statement, error) {
	name, hops := cutWord(text)
	if err := fib.CheckName("group", name); err != nil {
		return statement{}, err
	}
	t, err := p.parseTarget(hops)
	if err == nil && t.unsupported != "" {
		err = fmt.Errorf("%q cannot be held in a group", t.unsupported)
	}
	if err != nil {
		return statement{}, fmt.Errorf("group %s: %w", name, err)
	}
	// A bare device would let "group del core" define a group named del.
	if t.twoColumn && !t.knowsFamily {
		return statement{}, fmt.Errorf("group %s: %.80q is no next hop; give via GATEWAY or dev DEVICE", name, hops)
	}
	return statement{target: &target{group: strings.Clone(name), action: t.action}}, fib.Edit{Group: name, Action: t.action}.Check()
}

// parseTableLine reads a line of route text, two columns, or ip -batch.
func (p *parser) parseTableLine(text string) (statement, error) {
	if text[0] <= ':' && text[0] != '#' {
		return p.parseRoute(text)
	}
	word, rest := cutWord(text)
	switch keyword(word) {
	case "group":
		return p.parseGroup(rest)
	case "route", annotation:
		s, err := p.parseChange(text)
		if err == nil && s.op == fib.Delete {
			err = errors.New("a table has nothing to delete; use apply for a file of changes")
		}
		return s, err
	case "add", "replace", "del", "delete":
		return statement{}, fmt.Errorf("%q starts a change line; use apply for a file of changes", word)
	}
	return p.parseRoute(text)
}
