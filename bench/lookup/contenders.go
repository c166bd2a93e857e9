package lookup

import (
	"net/netip"
	"runtime"
	"time"

	"github.com/gaissmai/bart"

	"github.com/fibstore/fibstore/blob"
	"github.com/fibstore/fibstore/fib"
)

const batchSize = 256

// Each timed loop is written out, so that nobody pays for a call through a
// function value. Each keeps its last answers, as a caller of a batch would.

func timed(run func(*addressSet)) func(*addressSet) (time.Duration, error) {
	return func(set *addressSet) (time.Duration, error) {
		start := time.Now()
		run(set)
		return time.Since(start), nil
	}
}

func each(lookup func(netip.Addr) uint32) func(*addressSet) ([]uint32, error) {
	return func(set *addressSet) ([]uint32, error) {
		answers := make([]uint32, len(set.addrs))
		for i, addr := range set.addrs {
			answers[i] = lookup(addr)
		}
		return answers, nil
	}
}

func (s *subject) oneByOne(b *blob.Blob) contender {
	return contender{b.Layout().String(), timed(func(set *addressSet) {
		var last [batchSize]fib.Action
		for i, addr := range set.addrs {
			last[i%batchSize], _ = b.Lookup(addr)
		}
		runtime.KeepAlive(&last)
	}), each(func(addr netip.Addr) uint32 {
		action, _ := b.Lookup(addr)
		return s.numbers[action]
	})}
}

func (s *subject) bartContenders() []contender {
	if s.barts != nil {
		return s.barts
	}
	table, fast := new(bart.Table[uint32]), new(bart.Fast[uint32])
	for _, route := range s.Table.Routes {
		table.Insert(route.Prefix, s.numbers[route.Action])
	}
	for _, route := range s.Table.Routes {
		fast.Insert(route.Prefix, s.numbers[route.Action])
	}
	s.barts = []contender{{"bart.Table", timed(func(set *addressSet) {
		var last [batchSize]uint32
		for i, addr := range set.addrs {
			last[i%batchSize], _ = table.Lookup(addr)
		}
		runtime.KeepAlive(&last)
	}), each(func(addr netip.Addr) uint32 {
		number, _ := table.Lookup(addr)
		return number
	})}, {"bart.Fast", timed(func(set *addressSet) {
		var last [batchSize]uint32
		for i, addr := range set.addrs {
			last[i%batchSize], _ = fast.Lookup(addr)
		}
		runtime.KeepAlive(&last)
	}), each(func(addr netip.Addr) uint32 {
		number, _ := fast.Lookup(addr)
		return number
	})}}
	return s.barts
}

func (s *subject) inBatches(b *blob.Blob) contender {
	lookUp := func(set *addressSet, at int, ids []blob.ActionID) {
		if set.family == fib.IPv4 {
			b.LookupIPv4(set.ipv4[at:at+batchSize], ids)
		} else {
			b.LookupIPv6(set.ipv6[at:at+batchSize], ids)
		}
	}
	return contender{"wide", warmed(timed(func(set *addressSet) {
		var ids [batchSize]blob.ActionID
		for at := 0; at < len(set.addrs); at += batchSize {
			lookUp(set, at, ids[:])
		}
	})), func(set *addressSet) ([]uint32, error) {
		answers := make([]uint32, len(set.addrs))
		for at := 0; at < len(answers); at += batchSize {
			lookUp(set, at, answers[at:])
		}
		for i, id := range answers {
			action, _ := b.Action(id)
			answers[i] = s.numbers[action]
		}
		return answers, nil
	}}
}

// warmed times a second pass. One in batches is so short that the first mostly
// measures what the other contender has pushed out of the cache.
func warmed(pass func(*addressSet) (time.Duration, error)) func(*addressSet) (time.Duration, error) {
	return func(set *addressSet) (time.Duration, error) {
		if _, err := pass(set); err != nil {
			return 0, err
		}
		return pass(set)
	}
}
