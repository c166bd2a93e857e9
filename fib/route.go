// Package fib is fibstore's vocabulary: routes, actions, next hops, groups,
// edits, changes and digests. All of its values are immutable and comparable.
package fib

import (
	"cmp"
	"errors"
	"fmt"
	"net/netip"
	"strings"
)

// DefaultTable is the table meant when none is named.
const DefaultTable = "main"

// A Family is an address family. IPv4-mapped IPv6 addresses are IPv6.
type Family uint8

// The families, in the order in which routes are listed.
const (
	IPv4 Family = iota
	IPv6
)

// FamilyOf returns the family of addr.
func FamilyOf(addr netip.Addr) Family {
	if addr.Is4() {
		return IPv4
	}
	return IPv6
}

// Bits returns the length of the family's addresses.
func (f Family) Bits() int {
	if f == IPv4 {
		return 32
	}
	return 128
}

func (f Family) String() string {
	if f == IPv4 {
		return "IPv4"
	}
	return "IPv6"
}

// A Route maps a prefix to an action.
type Route struct {
	Prefix netip.Prefix `json:"prefix"`
	Action Action       `json:"action"`
}

// String returns the route as a line of route text.
func (r Route) String() string { return r.Prefix.String() + " " + r.Action.String() }

// A Group is a named set of next hops. Its action is of kind Forward.
type Group struct {
	Name   string `json:"group"`
	Action Action `json:"action"`
}

// String returns the group as a line of route text.
func (g Group) String() string { return "group " + g.Name + " " + g.Action.String() }

// ComparePrefixes gives the order of routes everywhere in fibstore: IPv4
// first, then by address, then by length.
func ComparePrefixes(a, b netip.Prefix) int {
	if order := a.Addr().Compare(b.Addr()); order != 0 {
		return order
	}
	return cmp.Compare(a.Bits(), b.Bits())
}

// ParsePrefix reads a prefix, or a bare address as a host route. It refuses
// host bits beyond the length, and names the network probably meant.
func ParsePrefix(text string) (netip.Prefix, error) {
	address, length, hasLength := strings.Cut(text, "/")
	addr, err := ParseAddr(address)
	if err != nil {
		return netip.Prefix{}, err
	}
	if addr.Zone() != "" {
		return netip.Prefix{}, fmt.Errorf("prefix %.80q must not have a zone", text)
	}
	if !hasLength {
		return netip.PrefixFrom(addr, addr.BitLen()), nil
	}
	bits, ok := parseDecimal(length, addr.BitLen())
	if !ok {
		return netip.Prefix{}, fmt.Errorf("prefix %.80q needs a length from 0 to %d", text, addr.BitLen())
	}
	prefix := netip.PrefixFrom(addr, bits)
	return prefix, checkPrefix(prefix)
}

// ParseAddr is netip.ParseAddr with errors worded for an operator.
func ParseAddr(text string) (netip.Addr, error) {
	addr, err := netip.ParseAddr(text)
	switch {
	case err == nil:
		return addr, nil
	case strings.HasSuffix(err.Error(), "leading zero"):
		return addr, fmt.Errorf("address %.80q is ambiguous: a leading zero can mean octal; remove it", text)
	default:
		return addr, fmt.Errorf("%.80q is not an IP address", text)
	}
}

func checkPrefix(p netip.Prefix) error {
	if !p.IsValid() {
		return errors.New("the prefix is missing or invalid")
	}
	if p != p.Masked() {
		return fmt.Errorf("prefix %v has host bits set; the network is %v", p, p.Masked())
	}
	return nil
}

// parseDecimal takes digits only: no sign, and no leading zero.
func parseDecimal(text string, limit int) (n int, ok bool) {
	if text == "" || len(text) > 1 && text[0] == '0' {
		return 0, false
	}
	for _, digit := range []byte(text) {
		if n = n*10 + int(digit-'0'); digit < '0' || digit > '9' || n > limit {
			return 0, false
		}
	}
	return n, true
}
