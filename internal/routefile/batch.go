package routefile

import (
	"fmt"
	"net/netip"
	"strings"

	"github.com/fibstore/fibstore/fib"
)

// annotation starts a comment that ip -batch skips and fibstore reads. ip has no
// named groups, so a line spells out the next hops and its comment names the group.
const annotation = "#fibstore:"

// batchLine returns a record as a line for ip -batch. It adds a group to groups,
// and finds a route's group there.
func batchLine(record fib.Record, groups map[string]fib.Action) (string, error) {
	name := record.Action.Group()
	switch {
	case record.Group != "":
		groups[record.Group] = record.Action
		return annotation + " " + fib.Edit{Group: record.Group, Action: record.Action}.String(), nil
	case name != "" && groups[name].IsZero():
		return "", fmt.Errorf("%v uses group %s, which is not listed", record.Prefix, name)
	case name != "":
		return batchRoute(record.Prefix, groups[name]) + " " + annotation + " group " + name, nil
	}
	return batchRoute(record.Prefix, record.Action), nil
}

func batchRoute(prefix netip.Prefix, action fib.Action) string {
	hops := action.NextHops()
	switch {
	case action.Kind() == fib.KindLocal: // ip wants a device, and would pick the table "local"
		return "route replace local " + prefix.String() + " dev lo table main"
	case len(hops) == 0:
		return "route replace " + action.String() + " " + prefix.String()
	}
	line := "route replace " + prefix.String()
	for _, hop := range hops {
		text := hop.String()
		if hop.Gateway.Is6() && prefix.Addr().Is4() {
			text = "via inet6" + strings.TrimPrefix(text, "via")
		}
		if len(hops) > 1 {
			line += " nexthop"
		}
		line += " " + text
	}
	return line
}

// parseAnnotatedGroup reads "group set NAME NEXTHOPS".
func (p *parser) parseAnnotatedGroup(text string) (statement, error) {
	definition, found := strings.CutPrefix(text, "group set ")
	if !found {
		return statement{}, fmt.Errorf("a line that starts with %s must go on with group set", annotation)
	}
	s, err := p.parseGroup(strings.TrimLeftFunc(definition, isSeparator))
	switch {
	case err != nil:
		return s, err
	case len(p.annotatedGroups) >= fib.MaxGroups && p.annotatedGroups[s.group].IsZero():
		return s, fmt.Errorf("the file has more than the limit of %d groups", fib.MaxGroups)
	case p.annotatedGroups == nil:
		p.annotatedGroups = map[string]fib.Action{}
	}
	p.annotatedGroups[s.group] = s.action
	return s, nil
}

// parseAnnotatedRoute reads a route, perhaps with a comment that names its group.
func (p *parser) parseAnnotatedRoute(text string) (statement, error) {
	text, comment, annotated := strings.Cut(text, annotation)
	if !annotated {
		return p.parseRoute(text)
	}
	s, err := p.parseRoute(strings.TrimRightFunc(text, isSeparator))
	if err != nil {
		return s, err
	}
	named, err := p.parseTarget(comment)
	// Else an edit of the line would change what ip does, but not what fibstore does.
	if err != nil || s.action.IsZero() || p.annotatedGroups[named.action.Group()] != s.action {
		return s, fmt.Errorf("the comment %.80q names no group that has these next hops; correct it or remove it", annotation+comment)
	}
	s.target = new(*s.target)
	s.action = named.action
	return s, nil
}
