// Package fibtest holds what tests share: a plain reference table, random
// edits, and the real tables.
package fibtest

import (
	"maps"
	"net/netip"
	"slices"

	"github.com/fibstore/fibstore/fib"
	"github.com/fibstore/fibstore/internal/synth"
)

// A Reference is a routing table too simple to be wrong.
type Reference struct {
	Routes map[netip.Prefix]fib.Action
	Groups map[string]fib.Action
}

// NewReference returns the table that edits make of an empty one.
func NewReference(edits ...fib.Edit) *Reference {
	r := &Reference{Routes: map[netip.Prefix]fib.Action{}, Groups: map[string]fib.Action{}}
	r.Apply(edits...)
	return r
}

// Clone returns an independent copy.
func (r *Reference) Clone() *Reference {
	return &Reference{Routes: maps.Clone(r.Routes), Groups: maps.Clone(r.Groups)}
}

// Equal reports whether both hold the same routes and groups.
func (r *Reference) Equal(other *Reference) bool {
	return maps.Equal(r.Routes, other.Routes) && maps.Equal(r.Groups, other.Groups)
}

// Apply makes the edits, and takes Add for Replace.
func (r *Reference) Apply(edits ...fib.Edit) {
	for _, edit := range edits {
		switch {
		case edit.Group != "" && edit.Op == fib.Delete:
			delete(r.Groups, edit.Group)
		case edit.Group != "":
			r.Groups[edit.Group] = edit.Action
		case edit.Op == fib.Delete:
			delete(r.Routes, edit.Prefix)
		default:
			r.Routes[edit.Prefix] = edit.Action
		}
	}
}

// Lookup tries every length, longest first.
func (r *Reference) Lookup(addr netip.Addr) (fib.Action, bool) {
	for bits := addr.BitLen(); bits >= 0; bits-- {
		if action, found := r.Routes[netip.PrefixFrom(addr, bits).Masked()]; found {
			return action, true
		}
	}
	return fib.Action{}, false
}

// Edits returns the groups and the routes in listing order.
func (r *Reference) Edits() []fib.Edit {
	var edits []fib.Edit
	for _, name := range slices.Sorted(maps.Keys(r.Groups)) {
		edits = append(edits, fib.Edit{Group: name, Action: r.Groups[name]})
	}
	for _, prefix := range slices.SortedFunc(maps.Keys(r.Routes), fib.ComparePrefixes) {
		edits = append(edits, fib.Edit{Prefix: prefix, Action: r.Routes[prefix]})
	}
	return edits
}

// Probes returns the addresses on both sides of both ends of every route, and
// the ends of the address spaces: all the places where an answer can change.
func (r *Reference) Probes() []netip.Addr {
	prefixes := slices.AppendSeq([]netip.Prefix{netip.MustParsePrefix("0.0.0.0/0"), netip.MustParsePrefix("::/0")}, maps.Keys(r.Routes))
	slices.SortFunc(prefixes, fib.ComparePrefixes)
	var probes []netip.Addr
	for _, prefix := range prefixes {
		first, last := prefix.Addr(), synth.Last(prefix)
		probes = append(probes, first.Prev(), first, last, last.Next())
	}
	return slices.DeleteFunc(probes, func(addr netip.Addr) bool { return !addr.IsValid() })
}

// A Failer is the part of testing.TB that property tests have too.
type Failer interface {
	Helper()
	Fatalf(format string, args ...any)
}

// Check fails the test unless lookup agrees with r on all of its probes.
func (r *Reference) Check(t Failer, what string, lookup func(netip.Addr) (fib.Action, bool)) {
	t.Helper()
	for _, addr := range r.Probes() {
		want, wantOK := r.Lookup(addr)
		if got, ok := lookup(addr); got != want || ok != wantOK {
			t.Fatalf("%s sends %v to %q (%t), want %q (%t)", what, addr, got, ok, want, wantOK)
		}
	}
}
