package routefile

import (
	"errors"
	"fmt"
	"math"
	"net/netip"
	"slices"
	"strconv"
	"strings"

	"github.com/fibstore/fibstore/fib"
)

// routeTypes gives the action of each of ip-route(8)'s types, where the type
// alone decides it.
var routeTypes = map[string]fib.Action{
	"unicast": {}, "throw": {}, "nat": {},
	"blackhole": fib.Blackhole(), "unreachable": fib.Unreachable(), "prohibit": fib.Prohibit(),
	"local": fib.Local(), "broadcast": fib.Local(), "anycast": fib.Local(), "multicast": fib.Local(),
}

// The attributes of ip-route(8), by what becomes of them.
var (
	steering      = strings.Fields("via dev weight group")
	unsupported   = strings.Fields("tos dsfield from encap as throw nat")
	ignoredFlags  = strings.Fields("linkdown dead pervasive offload trap notify unresolved rt_offload rt_trap rt_offload_failed unicast")
	ignoredValues = strings.Fields(`proto protocol scope src pref expires error nhid realm realms mtu advmss window rtt rttvar
		rto_min ssthresh cwnd initcwnd initrwnd hoplimit reordering features quickack congctl fastopen_no_cookie
		users used age`)
	keywords = slices.Concat(steering, unsupported, ignoredFlags, ignoredValues, strings.Fields("nexthop onlink metric table nh_info"))
)

var errNoAction = errors.New("the action is missing: give via GATEWAY, dev DEVICE, group NAME or blackhole")

// isKeyword keeps a line that was cut after an attribute's name from being read
// as two columns.
func isKeyword(word string) bool {
	word = strings.ToLower(word)
	_, isType := routeTypes[word]
	return isType || slices.Contains(keywords, word)
}

// An attributeReader reads what follows the destination in the syntax of ip-route(8).
type attributeReader struct {
	target
	words []string // not read yet
	kept  []string // for fib.ParseAction
}

// parseAttributes returns the zero action if the words name none.
func parseAttributes(words []string) (t target, err error) {
	r := attributeReader{words: words}
	for len(r.words) > 0 {
		word := r.words[0]
		if isKeyword(word) {
			word = strings.ToLower(word)
		}
		r.words = r.words[1:]
		if err := r.read(word); err != nil {
			return t, err
		}
	}
	switch {
	case len(r.kept) == 0, r.unsupported != "":
	case r.action.IsZero():
		r.action, err = fib.ParseAction(strings.Join(r.kept, " "))
	case r.kept[0] != "dev": // the kernel prints a device on these too
		err = fmt.Errorf("unexpected %.80q in a %v route", r.kept[0], r.action)
	case len(r.kept) > 2:
		err = fmt.Errorf("unexpected %.80q in a %v route", r.kept[2], r.action)
	}
	return r.target, err
}

func (r *attributeReader) read(word string) error {
	switch {
	case slices.Contains(unsupported, word):
		r.giveUp(word)
	case slices.Contains(steering, word), slices.Contains(ignoredValues, word), word == "metric", word == "table":
		return r.readValue(word)
	case slices.Contains(ignoredFlags, word):
	case word == "nh_info": // describes a next-hop object, which the route spells out too
		for len(r.words) > 0 && r.words[0] != "nexthop" {
			r.words = r.words[1:]
		}
	case !routeTypes[word].IsZero() && r.action.IsZero():
		r.action = routeTypes[word]
	default:
		r.kept = append(r.kept, word)
	}
	return nil
}

// giveUp reads only the kernel table of an unsupported route: in another table
// than the one wanted, it does not matter.
func (r *attributeReader) giveUp(word string) {
	r.unsupported = word
	if word == "encap" { // whose own arguments may name a table
		r.words = r.words[max(slices.Index(r.words, "dev"), 0):]
	}
	if at := slices.Index(r.words, "table"); at >= 0 && at+1 < len(r.words) && (word != "encap" || r.words[0] == "dev") {
		r.table = kernelTable(r.words[at+1])
	}
	r.words = nil
}

func (r *attributeReader) readValue(name string) error {
	switch {
	case name == "via" && r.skip("inet6"): // ip(8) prints this only on an IPv4 route
		r.suggestFamily(fib.IPv4)
	case name == "via":
		r.skip("inet")
	case slices.Contains(ignoredValues, name):
		r.skip("lock")
	}
	if len(r.words) == 0 {
		return fmt.Errorf("%q needs a value", name)
	}
	value := r.words[0]
	r.words = r.words[1:]
	switch {
	case slices.Contains(steering, name):
		r.kept = append(r.kept, name, value)
		if name == "weight" {
			weight, _ := strconv.ParseUint(value, 10, 16) // fib.ParseAction checks it
			r.weight = uint16(weight)
		}
	case name == "metric":
		metric, err := strconv.ParseUint(value, 10, 32)
		if err != nil {
			return fmt.Errorf("metric %.80q must be a number from 0 to %d", value, uint32(math.MaxUint32))
		}
		r.metric = uint32(metric)
	case name == "table":
		r.table = kernelTable(value)
	case name == "pref": // only IPv6 routes have one
		r.hasPref = true
		r.suggestFamily(fib.IPv6)
	case name == "src":
		if source, err := netip.ParseAddr(value); err == nil {
			r.suggestFamily(fib.FamilyOf(source))
		}
	}
	return nil
}

func (r *attributeReader) skip(word string) bool {
	found := len(r.words) > 0 && strings.EqualFold(r.words[0], word)
	if found {
		r.words = r.words[1:]
	}
	return found
}
