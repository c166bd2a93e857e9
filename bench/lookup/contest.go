package lookup

import (
	"fmt"
	"runtime"
	"time"

	"github.com/fibstore/fibstore/bench/suite"
	"github.com/fibstore/fibstore/blob"
	"github.com/fibstore/fibstore/fib"
)

// A contender looks up whole sets of addresses.
type contender struct {
	name string
	time func(*addressSet) (time.Duration, error)
	// answers gives the next hops' numbers, by the calls that time makes.
	answers func(*addressSet) ([]uint32, error)
}

// contest checks that all agree, and then lets them take turns. It returns each
// one's median time for a lookup, in nanoseconds.
func (s *subject) contest(set *addressSet, rounds int, contenders ...contender) ([]float64, error) {
	if err := agree(set, contenders); err != nil {
		return nil, err
	}
	runtime.GC() // now, and not during someone's turn
	samples := make([][]float64, len(contenders))
	for range rounds {
		for i, c := range contenders {
			took, err := c.time(set)
			if err != nil {
				return nil, fmt.Errorf("%s: %w", c.name, err)
			}
			samples[i] = append(samples[i], float64(took)/float64(len(set.addrs)))
		}
	}
	medians := make([]float64, len(contenders))
	for i := range medians {
		medians[i] = suite.Quantile(samples[i], 0.5)
	}
	return medians, s.Context.Err()
}

func agree(set *addressSet, contenders []contender) error {
	var first []uint32
	for _, c := range contenders {
		answers, err := c.answers(set)
		if err != nil {
			return fmt.Errorf("%s: %w", c.name, err)
		}
		if first == nil {
			first = answers
		}
		for i, addr := range set.addrs {
			if answers[i] != first[i] {
				return fmt.Errorf("%s sends %v to next hop %d, and %s to %d", contenders[0].name, addr, first[i], c.name, answers[i])
			}
		}
	}
	return nil
}

// againstBart reports one netip.Addr at a time beside the faster of the two barts.
func (s *subject) againstBart(layout blob.Layout, rounds int, judge func(*addressSet, *suite.Row)) error {
	b, _, err := s.open(layout)
	if err != nil {
		return err
	}
	contenders := append([]contender{s.oneByOne(b)}, s.bartContenders()...)
	for _, set := range s.addressSets() {
		times, err := s.contest(set, rounds, contenders...)
		if err != nil {
			return err
		}
		faster := 1
		if times[2] < times[1] {
			faster = 2
		}
		row := suite.Row{
			Measure: fmt.Sprintf("%v, one at a time, %s", layout, set.name), Unit: "ns",
			Ours: times[0], Peer: contenders[faster].name, Theirs: times[faster],
		}
		// Hardly any uniform IPv6 address has a route, so that set shows only a first step.
		if set.family == fib.IPv4 || set.routed {
			judge(set, &row)
		} else {
			row.Speedup = layout == blob.Wide
		}
		s.Add(row)
	}
	return nil
}

func (s *subject) singleLookups() error {
	return s.againstBart(blob.Wide, 3, func(set *addressSet, row *suite.Row) {
		row.Speedup, row.Target = true, suite.AtLeast([2]float64{fib.IPv4: 10, fib.IPv6: 6}[set.family])
	})
}

func (s *subject) xbwLookups() error {
	return s.againstBart(blob.XBW, 1, func(_ *addressSet, row *suite.Row) { row.Target = suite.AtMost(15) })
}

func (s *subject) batchLookups() error {
	b, _, err := s.open(blob.Wide)
	if err != nil {
		return err
	}
	contenders := []contender{s.inBatches(b)}
	if peer, err := s.startDPDK(); err != nil {
		s.NoPeer("DPDK", err)
	} else {
		defer peer.stop()
		contenders = append(contenders, peer.contender())
	}
	for _, set := range s.addressSets() {
		times, err := s.contest(set, 15, contenders...)
		if err != nil {
			return err
		}
		row := suite.Row{Measure: fmt.Sprintf("wide, batches of %d, %s", batchSize, set.name), Unit: "ns", Ours: times[0]}
		if len(times) > 1 {
			row.Peer, row.Theirs, row.Speedup, row.Target = contenders[1].name, times[1], true, suite.AtLeast(1)
			if set.family == fib.IPv4 && !set.routed {
				row.Target = suite.AtLeast(2)
			}
		}
		s.Add(row)
	}
	return nil
}
