package wal

import (
	"bytes"
	"cmp"
	"encoding/binary"
	"fmt"
	"net/netip"
	"slices"

	"github.com/fibstore/fibstore/fib"
)

// A key's first byte names its space. docs/formats.md lists what follows it.
const (
	spaceFormat   = 'F'
	spaceChanges  = 'c' // table, version, bound: the change log
	spaceEvents   = 'e' // table, head, index
	spaceKept     = 'k' // table, version, bound: what leads back to a version past pruning
	spaceNotes    = 'n' // the caller's key
	spaceRoutes   = 'r' // table, bound: the control FIB
	spaceVersions = 'v' // table, version
)

// lastBound follows the encoding of every subject.
var lastBound = []byte{0xff}

func join(a, b []byte) []byte { return slices.Concat(a, b) }

func spaceOf(space byte, table string, numbers ...uint64) []byte {
	key := make([]byte, 0, 2+len(table)+8*len(numbers))
	key = append(append(append(key, space), table...), 0)
	for _, number := range numbers {
		key = binary.BigEndian.AppendUint64(key, number)
	}
	return key
}

// numberIn returns the first number after the table's name.
func numberIn(key []byte) uint64 {
	if _, rest, _ := bytes.Cut(key, []byte{0}); len(rest) >= 8 {
		return binary.BigEndian.Uint64(rest)
	}
	return 0
}

func describe(key []byte) string {
	if table, _, found := bytes.Cut(key, []byte{0}); found && len(table) > 0 {
		switch key[0] {
		case spaceRoutes:
			return fmt.Sprintf("a block of routes of table %q", table[1:])
		case spaceChanges, spaceKept:
			return fmt.Sprintf("the changes of version %d of table %q", numberIn(key), table[1:])
		case spaceVersions:
			return fmt.Sprintf("version %d of table %q", numberIn(key), table[1:])
		}
	}
	return fmt.Sprintf("the record %.80q", key)
}

// A Subject is what a record or a change is about: a prefix or, if Group is
// set, a group. The zero Subject precedes all others.
type Subject struct {
	Prefix netip.Prefix
	Group  string
}

// Compare gives the listing order: groups by name, then prefixes.
func (s Subject) Compare(other Subject) int {
	switch route, otherRoute := s.Prefix.IsValid(), other.Prefix.IsValid(); {
	case route && otherRoute:
		return fib.ComparePrefixes(s.Prefix, other.Prefix)
	case route:
		return 1
	case otherRoute:
		return -1
	}
	return cmp.Compare(s.Group, other.Group)
}

func (s Subject) String() string {
	if s.Prefix.IsValid() {
		return s.Prefix.String()
	}
	return "group " + s.Group
}

// bound returns bytes that sort as Compare does.
func (s Subject) bound() []byte {
	if !s.Prefix.IsValid() {
		return append([]byte{0}, s.Group...)
	}
	addr := s.Prefix.Addr()
	return append(append([]byte{1 + byte(fib.FamilyOf(addr))}, addr.AsSlice()...), byte(s.Prefix.Bits()))
}
