package routefile

import (
	"cmp"
	"encoding/binary"
	"net/netip"

	"github.com/fibstore/fibstore/fib"
)

// An entry is a statement as it is kept.
type entry struct {
	*packed
	*target
}

// A packed statement has under half the size of an edit, and no pointer for the
// garbage collector to follow.
type packed struct {
	high, low   uint64 // the address
	targetIndex uint32
	line        uint32
	bits        uint8
	kind        entryKind
	op          fib.Op
	joins       bool
}

type entryKind uint8

// In the order of a table's listing.
const (
	groupDefinition entryKind = iota
	ipv4Route
	ipv6Route
	openDefault // whose family the end of the file will tell
)

func pack(line int, s *statement) packed {
	e := packed{targetIndex: s.index, line: uint32(line), op: s.op, joins: s.joins}
	switch {
	case s.group != "":
	case !s.prefix.IsValid():
		e.kind = openDefault
	case s.prefix.Addr().Is4():
		addr := s.prefix.Addr().As4()
		e.kind, e.bits, e.low = ipv4Route, uint8(s.prefix.Bits()), uint64(binary.BigEndian.Uint32(addr[:]))
	default:
		addr := s.prefix.Addr().As16()
		e.kind, e.bits, e.high, e.low = ipv6Route, uint8(s.prefix.Bits()), binary.BigEndian.Uint64(addr[:]), binary.BigEndian.Uint64(addr[8:])
	}
	return e
}

func (e *packed) prefix() netip.Prefix {
	var addr [16]byte
	binary.BigEndian.PutUint64(addr[:], e.high)
	binary.BigEndian.PutUint64(addr[8:], e.low)
	switch e.kind {
	case ipv4Route:
		return netip.PrefixFrom(netip.AddrFrom4([4]byte(addr[12:])), int(e.bits))
	case ipv6Route:
		return netip.PrefixFrom(netip.AddrFrom16(addr), int(e.bits))
	}
	return netip.Prefix{}
}

// compare agrees with fib.ComparePrefixes, and puts groups first.
func (e entry) compare(other entry) int {
	switch {
	case e.kind != other.kind:
		return cmp.Compare(e.kind, other.kind)
	case e.kind == groupDefinition:
		return cmp.Compare(e.group, other.group)
	case e.high != other.high:
		return cmp.Compare(e.high, other.high)
	case e.low != other.low:
		return cmp.Compare(e.low, other.low)
	}
	return cmp.Compare(e.bits, other.bits)
}

const (
	chunkSize = 1 << 18
	smallFile = 1 << 12 // entries
)

// entries grow in chunks, so that nothing is copied as a large file comes in.
type entries struct {
	chunks   [][]packed
	targets  []*target
	last     entry
	count    int
	open     int  // those of kind openDefault
	unsorted bool // or repeated
}

func (list *entries) at(i int) entry {
	p := &list.chunks[i/chunkSize][i%chunkSize]
	return entry{p, list.targets[p.targetIndex]}
}

func (list *entries) add(line int, s *statement) {
	if int(s.index) >= len(list.targets) || list.targets[s.index] != s.target {
		s.index, list.targets = uint32(len(list.targets)), append(list.targets, s.target)
	}
	if list.count%chunkSize == 0 {
		list.chunks = append(list.chunks, nil)
	}
	chunk := &list.chunks[len(list.chunks)-1]
	if len(*chunk) == cap(*chunk) && list.count >= smallFile {
		*chunk = append(makeLarge[packed](0, chunkSize), *chunk...)
	}
	*chunk = append(*chunk, pack(line, s))
	e := entry{&(*chunk)[len(*chunk)-1], s.target}
	if e.kind == openDefault {
		list.open++
	}
	list.unsorted = list.unsorted || list.open > 0 || list.count > 0 && list.last.compare(e) >= 0
	list.last = e
	list.count++
}
