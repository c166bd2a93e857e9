package routefile

import (
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/fibstore/fibstore/fib"
)

// errUnsupported marks a route that is sound, but steers packets by something
// that a table cannot hold.
var errUnsupported = errors.New("cannot be held in a table; --skip-unsupported leaves such routes out")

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
		rto_min ssthresh cwnd initcwnd initrwnd hoplimit reordering features quickack congctl fastopen_no_cookie`)
)

func isKeyword(word string) bool {
	_, isType := routeTypes[word]
	return isType || slices.Contains(steering, word) || word == "nexthop" || word == "onlink" || word == "metric"
}

// parseAttributes reads what follows the destination in the syntax of ip-route(8).
func parseAttributes(words []string) (t target, err error) {
	var kept []string
	for len(words) > 0 {
		word := words[0]
		words = words[1:]
		takeValue := func() (value string) {
			if len(words) > 1 && (words[0] == "lock" || word == "via" && strings.HasPrefix(words[0], "inet")) {
				words = words[1:]
			}
			if len(words) == 0 {
				err = fmt.Errorf("%q needs a value", word)
				return ""
			}
			value, words = words[0], words[1:]
			return value
		}
		switch {
		case slices.Contains(steering, word):
			kept = append(kept, word, takeValue())
		case slices.Contains(unsupported, word):
			err = fmt.Errorf("%q %w", word, errUnsupported)
		case slices.Contains(ignoredFlags, word):
		case slices.Contains(ignoredValues, word):
			takeValue()
		case word == "metric":
			value := takeValue()
			metric, parseErr := strconv.ParseUint(value, 10, 32)
			if t.metric = uint32(metric); err == nil && parseErr != nil {
				err = fmt.Errorf("metric %.80q is not a number", value)
			}
		case word == "table":
			if value := takeValue(); err == nil && value != "main" && value != "254" {
				err = fmt.Errorf("a route of kernel table %.80q %w", value, errUnsupported)
			}
		case !routeTypes[word].IsZero() && t.action.IsZero():
			t.action = routeTypes[word]
		default:
			kept = append(kept, word)
		}
		if err != nil {
			return t, err
		}
	}
	if t.action.IsZero() {
		t.action, err = fib.ParseAction(strings.Join(kept, " "))
	} else if len(kept) > 0 && (len(kept) != 2 || kept[0] != "dev") { // the kernel prints a device on these too
		err = fmt.Errorf("unexpected %.80q in a %v route", kept[0], t.action)
	}
	return t, err
}
