package fib

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"net/netip"
	"slices"
)

// A Kind says what an action does with a packet.
type Kind uint8

// The kinds. Their numbers are stored, and never change.
const (
	KindNone        Kind = iota // no route: the paper's ⊥
	KindForward                 // send it to one of a set of next hops
	KindBlackhole               // drop it silently
	KindUnreachable             // drop it, and answer "unreachable"
	KindProhibit                // drop it, and answer "prohibited"
	KindLocal                   // hand it to the router itself
	KindGroup                   // send it to the next hops of a named group
)

// A NextHop is a gateway, a device, or both.
type NextHop struct {
	Gateway netip.Addr // of either family, whatever the route's; zero if the destination is on the link
	Device  string
	Weight  uint16 // its share of the flows; 0 means 1
	Onlink  bool   // the gateway is on the link even if no prefix there covers it
}

// An Action is what a route does with a packet. Actions with the same hops and
// weights are ==, and the zero Action means no route.
type Action struct {
	// The canonical binary form: comparable, and the same on every machine.
	encoded string
}

// Blackhole returns the action that drops packets silently.
func Blackhole() Action { return Action{string(KindBlackhole)} }

// Unreachable returns the action that drops packets with an ICMP "unreachable".
func Unreachable() Action { return Action{string(KindUnreachable)} }

// Prohibit returns the action that drops packets with an ICMP "prohibited".
func Prohibit() Action { return Action{string(KindProhibit)} }

// Local returns the action that delivers packets to the router itself.
func Local() Action { return Action{string(KindLocal)} }

// ToGroup returns the action that forwards to the named group's next hops.
func ToGroup(name string) (Action, error) {
	if err := CheckName("group", name); err != nil {
		return Action{}, err
	}
	return Action{string(KindGroup) + name}, nil
}

// Forward returns the action that spreads flows over hops. Their order does
// not matter. A hop given twice has its weights added, and a lone hop's weight
// is 1.
func Forward(hops ...NextHop) (Action, error) {
	if len(hops) == 0 || len(hops) > MaxNextHops {
		return Action{}, fmt.Errorf("an action needs 1 to %d next hops, not %d", MaxNextHops, len(hops))
	}
	var merged []NextHop
	for _, hop := range slices.SortedFunc(slices.Values(hops), compareHops) {
		if err := hop.check(); err != nil {
			return Action{}, err
		}
		hop.Weight = max(hop.Weight, 1)
		last := len(merged) - 1
		switch {
		case last < 0 || compareHops(merged[last], hop) != 0:
			merged = append(merged, hop)
		case merged[last].Weight > math.MaxUint16-hop.Weight:
			return Action{}, fmt.Errorf("the weights of next hop %q add up to more than %d", hop, math.MaxUint16)
		default:
			merged[last].Weight += hop.Weight
		}
	}
	if len(merged) == 1 {
		merged[0].Weight = 1
	}
	return encodeHops(merged), nil
}

// compareHops gives the canonical order. It leaves out the weight.
func compareHops(a, b NextHop) int {
	return cmp.Or(a.Gateway.Compare(b.Gateway), cmp.Compare(a.Device, b.Device), cmp.Compare(a.flags()&hopOnlink, b.flags()&hopOnlink))
}

func (h NextHop) check() error {
	switch {
	case !h.Gateway.IsValid() && h.Device == "":
		return errors.New("a next hop needs a gateway or a device")
	case h.Gateway.Zone() != "":
		return fmt.Errorf("gateway %.80q must not have a zone; name the device instead", h.Gateway)
	case h.Gateway.IsUnspecified():
		return fmt.Errorf("%v is no gateway; for an on-link route give only the device", h.Gateway)
	}
	return checkDevice(h.Device)
}

// Kind returns the action's kind.
func (a Action) Kind() Kind {
	if a.encoded == "" {
		return KindNone
	}
	return Kind(a.encoded[0])
}

// IsZero reports whether a means no route.
func (a Action) IsZero() bool { return a.encoded == "" }

// Group returns the group's name if the kind is KindGroup, or else "".
func (a Action) Group() string {
	if a.Kind() != KindGroup {
		return ""
	}
	return a.encoded[1:]
}

// NextHops returns a new slice of the next hops in canonical order if the kind
// is KindForward, or else nil.
func (a Action) NextHops() []NextHop {
	if a.Kind() != KindForward {
		return nil
	}
	hops, _ := decodeHops([]byte(a.encoded[1:])) // checked when a was made
	return hops
}

// Compare orders actions by their binary form.
func (a Action) Compare(b Action) int { return cmp.Compare(a.encoded, b.encoded) }
