package routefile

import (
	"errors"
	"fmt"
	"net/netip"
	"slices"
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

func (p *parser) parseRoute(text string) (r route, err error) {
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
	// ip(8) writes "via inet6" only where the route itself is IPv4.
	if slices.Contains(words, "inet6") {
		t.family, t.knowsFamily = fib.IPv4, true
	}
	for _, hop := range t.action.NextHops() {
		if hop.Gateway.IsValid() && !t.knowsFamily {
			t.family, t.knowsFamily = fib.FamilyOf(hop.Gateway), true
		}
	}
	if p.targets == nil || len(p.targets) >= maxRememberedTargets {
		p.targets = map[string]target{}
	}
	p.targets[text] = t
	return t, nil
}

func parseSecondColumn(word string) (t target, err error) {
	t.twoColumn = true
	if looksLikeAddress(word) {
		t.action, err = fib.ParseAction("via " + word)
	} else if kind, isType := routeTypes[strings.ToLower(word)]; isType && !kind.IsZero() {
		t = target{action: kind}
	} else {
		t.action, err = fib.Forward(fib.NextHop{Device: word})
	}
	return t, err
}

// looksLikeAddress tells a mistyped address, which must be an error, from a
// device name such as eth0.100, eth0:1 or ge-0/0/1.0.
func looksLikeAddress(word string) bool {
	dots, colons := strings.Count(word, "."), strings.Count(word, ":")
	startsWithDigit := word[0] >= '0' && word[0] <= '9'
	return dots >= 3 || colons >= 2 || dots > 0 && (startsWithDigit || word[0] == '.') ||
		colons > 0 && strings.Trim(word, "0123456789abcdefABCDEF:") == ""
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
	edit := fib.Edit{Group: name, Action: t.action}
	return edit, edit.Check()
}
