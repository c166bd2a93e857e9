package fib

import (
	"errors"
	"fmt"
	"math"
	"strconv"
	"strings"
)

var kindWords = [...]string{
	KindNone:        "no route",
	KindForward:     "forward",
	KindBlackhole:   "blackhole",
	KindUnreachable: "unreachable",
	KindProhibit:    "prohibit",
	KindLocal:       "local",
	KindGroup:       "group",
}

func (k Kind) String() string {
	if int(k) < len(kindWords) {
		return kindWords[k]
	}
	return "kind " + strconv.Itoa(int(k))
}

// String returns the next hop in the syntax of ip-route(8).
func (h NextHop) String() string {
	var words []string
	if h.Gateway.IsValid() {
		words = append(words, "via", h.Gateway.String())
	}
	if h.Device != "" {
		words = append(words, "dev", h.Device)
	}
	if h.Weight > 1 {
		words = append(words, "weight", strconv.Itoa(int(h.Weight)))
	}
	if h.Onlink {
		words = append(words, "onlink")
	}
	return strings.Join(words, " ")
}

// String returns the action in the syntax of ip-route(8), or "no route".
func (a Action) String() string {
	switch a.Kind() {
	case KindGroup:
		return "group " + a.Group()
	case KindForward:
		hops := a.NextHops()
		if len(hops) == 1 {
			return hops[0].String()
		}
		texts := make([]string, len(hops))
		for i, hop := range hops {
			texts[i] = "nexthop " + hop.String()
		}
		return strings.Join(texts, " ")
	default:
		return a.Kind().String()
	}
}

// MarshalText is String, except that the zero Action gives empty text.
func (a Action) MarshalText() ([]byte, error) {
	if a.IsZero() {
		return nil, nil
	}
	return []byte(a.String()), nil
}

// UnmarshalText takes back what MarshalText gives.
func (a *Action) UnmarshalText(text []byte) error {
	if len(text) == 0 {
		*a = Action{}
		return nil
	}
	parsed, err := ParseAction(string(text))
	if err == nil {
		*a = parsed
	}
	return err
}

// ParseAction reads what String prints, such as "via 192.0.2.1 dev eth0",
// "blackhole" or "group core". It never returns the zero Action with no error.
func ParseAction(text string) (Action, error) {
	words := strings.Fields(text)
	if len(words) == 0 {
		return Action{}, errors.New("the action is missing: give via GATEWAY, dev DEVICE, group NAME or blackhole")
	}
	if words[0] == "group" {
		if len(words) != 2 {
			return Action{}, errors.New(`"group" takes one name and nothing else`)
		}
		return ToGroup(words[1])
	}
	for kind := KindBlackhole; kind <= KindLocal; kind++ {
		if words[0] != kind.String() {
			continue
		}
		if len(words) > 1 {
			return Action{}, fmt.Errorf("unexpected %.80q after %q", words[1], words[0])
		}
		return Action{string(kind)}, nil
	}
	return parseHops(words)
}

func parseHops(words []string) (Action, error) {
	var hops []NextHop
	multipath := words[0] == "nexthop"
	for len(words) > 0 {
		if words[0] == "nexthop" {
			// Else the next hops of a lost line would join the route before it.
			if !multipath {
				return Action{}, errors.New(`"nexthop" follows a finished route; start each next hop with "nexthop", the first too`)
			}
			words = words[1:]
		}
		hop, rest, err := parseHop(words)
		if err != nil {
			return Action{}, err
		}
		hops, words = append(hops, hop), rest
	}
	return Forward(hops...)
}

// parseHop reads words up to the next "nexthop".
func parseHop(words []string) (hop NextHop, rest []string, err error) {
	seen := map[string]bool{}
	for len(words) > 0 && words[0] != "nexthop" {
		word := words[0]
		words = words[1:]
		if seen[word] {
			return hop, nil, fmt.Errorf(`%q is given twice; start each next hop with "nexthop"`, word)
		}
		seen[word] = true
		switch word {
		case "onlink":
			hop.Onlink = true
			continue
		case "via":
			if len(words) > 0 && (words[0] == "inet" || words[0] == "inet6") {
				words = words[1:]
			}
		case "dev", "weight":
		default:
			return hop, nil, fmt.Errorf("unexpected %.80q: a next hop takes via, dev, weight and onlink", word)
		}
		if len(words) == 0 {
			return hop, nil, fmt.Errorf("%q needs a value", word)
		}
		if err := hop.set(word, words[0]); err != nil {
			return hop, nil, err
		}
		words = words[1:]
	}
	return hop, words, nil
}

func (h *NextHop) set(attribute, value string) error {
	switch attribute {
	case "via":
		gateway, err := ParseAddr(value)
		if err != nil {
			return fmt.Errorf("gateway: %w", err)
		}
		h.Gateway = gateway.WithZone("")
		if gateway.Zone() != "" {
			return h.set("dev", gateway.Zone())
		}
	case "dev":
		if h.Device != "" && h.Device != value {
			return fmt.Errorf("the next hop names two devices, %.80q and %.80q", h.Device, value)
		}
		h.Device = value
	default:
		weight, ok := parseDecimal(value, math.MaxUint16)
		if !ok || weight == 0 {
			return fmt.Errorf("weight %.80q must be from 1 to %d", value, math.MaxUint16)
		}
		h.Weight = uint16(weight)
	}
	return nil
}
