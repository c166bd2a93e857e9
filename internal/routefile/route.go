package routefile

import (
	"cmp"
	"errors"
	"net/netip"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/fibstore/fibstore/fib"
)

// A statement is one parsed route, group or change. A default route whose line
// does not give away its family has no prefix yet.
type statement struct {
	// In a table, op is Add unless the line is to replace an earlier one.
	op     fib.Op
	prefix netip.Prefix
	// joins is set for a row of columns: its repeats make a multipath route.
	joins bool
	*target
}

// A target is all of a route line but its destination. Statements share it.
type target struct {
	action      fib.Action
	group       string // that the statement defines or deletes
	table       string // the kernel's, as kernelTable names it
	unsupported string // a word that steers packets in a way that a table cannot hold
	metric      uint32
	index       uint32 // in entries.targets, once it is there
	weight      uint16 // of a lone next hop
	twoColumn   bool
	hasPref     bool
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
	targets    map[string]*target
	remembered int // bytes
	last       *target
	lastText   string
	// annotatedGroups are those that comments in ip -batch lines have defined.
	annotatedGroups map[string]fib.Action
}

const maxRemembered = 32 << 20

func isSeparator(c rune) bool { return c == ',' || c == ';' || unicode.IsSpace(c) }

// cutWord takes text with no separator at its end.
func cutWord(text string) (word, rest string) {
	for i := range len(text) {
		if isPlain(text[i]) {
			continue
		}
		if text[i] == ' ' && i+1 < len(text) && isPlain(text[i+1]) {
			return text[:i], text[i+1:]
		}
		if end := strings.IndexFunc(text[i:], isSeparator); end >= 0 {
			return text[:i+end], strings.TrimLeftFunc(text[i+end:], isSeparator)
		}
		break
	}
	return text, ""
}

// isPlain is a quick way to know that a byte is no separator, nor part of one.
func isPlain(c byte) bool { return c > ',' && c < utf8.RuneSelf && c != ';' }

// keyword returns word in lower case, quickly if it is an address.
func keyword(word string) string {
	if word == "" || word[0] <= ':' {
		return word
	}
	return strings.ToLower(word)
}

// cutDestination splits a route line. routeType is a word such as "blackhole"
// that came before the destination.
func cutDestination(text string) (routeType, destination, rest string) {
	destination, rest = cutWord(text)
	if destination == "" || destination[0] <= ':' {
		return "", destination, rest
	}
	if _, isType := routeTypes[keyword(destination)]; isType {
		routeType = destination
		destination, rest = cutWord(rest)
	}
	return routeType, destination, rest
}

func parseDestination(text string) (netip.Prefix, error) {
	switch {
	case strings.EqualFold(text, "default"):
		return netip.Prefix{}, nil
	case text == "":
		return netip.Prefix{}, errors.New("the prefix is missing")
	}
	prefix, err := fib.ParsePrefix(text)
	if err != nil {
		if address, mask, _ := strings.Cut(text, "/"); strings.Count(mask, ".") == 3 {
			return joinPrefix(address, mask)
		}
	}
	return prefix, err
}

func (p *parser) parseRoute(text string) (statement, error) {
	s, err := p.parsePartialRoute(text)
	if err == nil && s.action.IsZero() && s.unsupported == "" {
		err = errNoAction
	}
	return s, err
}

// parsePartialRoute lets the action be missing.
func (p *parser) parsePartialRoute(text string) (s statement, err error) {
	routeType, destination, rest := cutDestination(text)
	if s.prefix, err = parseDestination(destination); err != nil {
		return s, err
	}
	if routeType != "" {
		rest = strings.TrimSpace(routeType + " " + rest)
	}
	s.target, err = p.parseTarget(rest)
	if s.prefix.IsSingleIP() && !strings.Contains(destination, "/") && (err != nil || s.twoColumn) {
		err = cmp.Or(checkHostRoute(text, destination, rest), err)
	}
	if err != nil {
		return s, err
	}
	s.op, s.joins = fib.Add, s.twoColumn
	s.placeDefault()
	return s, nil
}

// placeDefault gives "default" its prefix, if the line tells the family.
func (s *statement) placeDefault() {
	switch {
	case s.prefix.IsValid() || !s.knowsFamily:
	case s.family == fib.IPv4:
		s.prefix = netip.PrefixFrom(netip.IPv4Unspecified(), 0)
	default:
		s.prefix = netip.PrefixFrom(netip.IPv6Unspecified(), 0)
	}
}

func (p *parser) parseTarget(text string) (*target, error) {
	if p.last != nil && text == p.lastText {
		return p.last, nil
	}
	if t := p.targets[text]; t != nil {
		p.last, p.lastText = t, text
		return t, nil
	}
	text = strings.Clone(text) // or what is kept of it would pin a whole block of the file
	words := strings.FieldsFunc(text, func(c rune) bool { return c == '\\' || isSeparator(c) })
	var t target
	var err error
	if len(words) == 1 && !isKeyword(words[0]) {
		t, err = parseSecondColumn(words[0])
	} else {
		t, err = parseAttributes(words)
	}
	if err != nil {
		return nil, err
	}
	for _, hop := range t.action.NextHops() {
		if hop.Gateway.IsValid() {
			t.suggestFamily(fib.FamilyOf(hop.Gateway))
		}
	}
	const overhead = 128
	if p.remembered += len(text) + overhead; p.targets == nil || p.remembered > maxRemembered {
		p.targets, p.remembered = map[string]*target{}, 0
	}
	p.targets[text] = &t
	return &t, nil
}
