package routefile

import (
	"errors"
	"fmt"
	"net/netip"
	"strings"
	"unicode"

	"github.com/fibstore/fibstore/fib"
)

// A route is one parsed line. A default route whose line does not give away its
// family has no prefix yet.
type route struct {
	prefix netip.Prefix
	target
}

// A target is all of a route line but its destination.
type target struct {
	action    fib.Action
	metric    uint32
	twoColumn bool
	// family is that which a "default" on this line has, if the line tells.
	family      fib.Family
	knowsFamily bool
}

// suggestFamily lets the first clue on a line decide.
func (t *target) suggestFamily(family fib.Family) {
	if !t.knowsFamily {
		t.family, t.knowsFamily = family, true
	}
}

// A parser remembers the targets that it has read, since a table repeats a few
// of them a million times.
type parser struct {
	targets map[string]target
}

const maxRememberedTargets = 1 << 17

func isSeparator(c rune) bool { return c == ',' || c == ';' || unicode.IsSpace(c) }

func cutWord(text string) (word, rest string) {
	end := strings.IndexFunc(text, isSeparator)
	if end < 0 {
		return text, ""
	}
	return text[:end], strings.TrimFunc(text[end:], isSeparator)
}

// cutDestination splits a route line. routeType is a word such as "blackhole"
// that came before the destination.
func cutDestination(text string) (routeType, destination, rest string) {
	destination, rest = cutWord(text)
	if _, isType := routeTypes[destination]; isType {
		routeType = destination
		destination, rest = cutWord(rest)
	}
	return routeType, destination, rest
}

func parseDestination(text string) (netip.Prefix, error) {
	switch text {
	case "default":
		return netip.Prefix{}, nil
	case "":
		return netip.Prefix{}, errors.New("the prefix is missing")
	}
	return fib.ParsePrefix(text)
}

func (p *parser) parseRoute(text string) (route, error) {
	r, err := p.parsePartialRoute(text)
	if err == nil && r.action.IsZero() {
		err = errNoAction
	}
	return r, err
}

// parsePartialRoute lets the action be missing.
func (p *parser) parsePartialRoute(text string) (r route, err error) {
	routeType, destination, rest := cutDestination(text)
	if r.prefix, err = parseDestination(destination); err != nil {
		return r, err
	}
	if routeType != "" {
		rest = routeType + " " + rest
	}
	if r.target, err = p.parseTarget(rest); err != nil {
		return r, err
	}
	if !r.prefix.IsValid() && r.knowsFamily {
		r.prefix = defaultRoute(r.family)
	}
	if r.twoColumn && !strings.Contains(destination, "/") {
		return r, checkNotSplit(destination, rest)
	}
	return r, nil
}

func defaultRoute(family fib.Family) netip.Prefix {
	if family == fib.IPv4 {
		return netip.PrefixFrom(netip.IPv4Unspecified(), 0)
	}
	return netip.PrefixFrom(netip.IPv6Unspecified(), 0)
}

func (p *parser) parseTarget(text string) (t target, err error) {
	if t, known := p.targets[text]; known {
		return t, nil
	}
	words := strings.FieldsFunc(text, func(c rune) bool { return c == '\\' || isSeparator(c) })
	if len(words) == 1 && !isKeyword(words[0]) {
		t, err = parseSecondColumn(words[0])
	} else {
		t, err = parseAttributes(words)
	}
	if err != nil {
		return t, err
	}
	for _, hop := range t.action.NextHops() {
		if hop.Gateway.IsValid() {
			t.suggestFamily(fib.FamilyOf(hop.Gateway))
		}
	}
	if p.targets == nil || len(p.targets) >= maxRememberedTargets {
		p.targets = map[string]target{}
	}
	p.targets[text] = t
	return t, nil
}

// parseGroup reads "NAME NEXTHOPS".
func (p *parser) parseGroup(text string) (fib.Edit, error) {
	name, hops := cutWord(text)
	if err := fib.CheckName("group", name); err != nil {
		return fib.Edit{}, err
	}
	t, err := p.parseTarget(hops)
	if err != nil {
		return fib.Edit{}, fmt.Errorf("group %s: %w", name, err)
	}
	// A bare device would let "group del core" define a group named del.
	if t.twoColumn && !t.knowsFamily {
		return fib.Edit{}, fmt.Errorf("group %s: %.80q is no next hop; give via GATEWAY or dev DEVICE", name, hops)
	}
	edit := fib.Edit{Group: name, Action: t.action}
	return edit, edit.Check()
}
