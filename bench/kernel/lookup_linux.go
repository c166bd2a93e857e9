package kernel

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"net/netip"
	"slices"
	"time"

	"github.com/cilium/ebpf"

	"github.com/fibstore/fibstore/bench/suite"
	"github.com/fibstore/fibstore/fib"
	"github.com/fibstore/fibstore/internal/synth"
)

const (
	probeCount = 1 << 20
	frameBytes = 64
	rounds     = 3

	xdpDrop     = 1
	xdpRedirect = 4
)

// probeEntry is struct probe of bpf/probe.c.
type probeEntry struct {
	To     [16]byte
	Answer uint64
}

// A draw is a way to pick addresses: anywhere, or inside a route picked at random.
type draw struct {
	name   string
	family fib.Family
	routed bool
}

var (
	uniformIPv4 = draw{"IPv4 uniform", fib.IPv4, false}
	routedIPv4  = draw{"IPv4 routed", fib.IPv4, true}
	routedIPv6  = draw{"IPv6 routed", fib.IPv6, true}
)

// pick returns an address that a router may forward to.
func (b *router) pick(d draw, random *rand.Rand) (netip.Addr, error) {
	for range 1000 {
		within := netip.PrefixFrom(netip.IPv4Unspecified(), 0)
		if routes := b.routes[d.family]; d.routed {
			within = routes[random.IntN(len(routes))].Prefix
		}
		if addr := synth.Within(random, within); addr.IsGlobalUnicast() && addr.AsSlice()[0] != 0 {
			return addr, nil
		}
	}
	return netip.Addr{}, errors.New("the routes cover no address that can be forwarded to")
}

// setProbes gives the probe's programs their addresses, one draw after the other in turn.
func (b *router) setProbes(draws ...draw) ([]netip.Addr, error) {
	random := rand.New(rand.NewPCG(1, 2))
	addrs, keys, entries := make([]netip.Addr, probeCount), make([]uint32, probeCount), make([]probeEntry, probeCount)
	for i := range addrs {
		addr, err := b.pick(draws[i%len(draws)], random)
		if err != nil {
			return nil, err
		}
		addrs[i], keys[i], entries[i].To = addr, uint32(i), addr.As16()
	}
	_, err := b.probe.Probes.BatchUpdate(keys, entries, nil)
	return addrs, err
}

// draws returns those for which the table has routes.
func (b *router) draws() []draw {
	return slices.DeleteFunc([]draw{uniformIPv4, routedIPv4, routedIPv6}, func(d draw) bool { return len(b.routes[d.family]) == 0 })
}

// runFor returns the nanoseconds that one run takes.
func runFor(program *ebpf.Program, runs int) (float64, error) {
	start := time.Now()
	verdict, _, err := program.Benchmark(make([]byte, frameBytes), runs, func() { start = time.Now() })
	if err == nil && verdict != xdpDrop {
		err = fmt.Errorf("%v has failed", program)
	}
	return float64(time.Since(start)) / float64(runs), err
}

// answers runs a program on all the addresses.
func (b *router) answers(program *ebpf.Program) (entries []probeEntry, nanoseconds float64, err error) {
	if nanoseconds, err = runFor(program, probeCount); err != nil {
		return nil, 0, err
	}
	entries = make([]probeEntry, probeCount)
	if n, err := b.probe.Probes.BatchLookup(new(ebpf.MapBatchCursor), make([]uint32, probeCount), entries, nil); n != probeCount {
		return nil, 0, fmt.Errorf("reading the answers: %w", err)
	}
	return entries, nanoseconds, nil
}

func (b *router) lookups(r *suite.Run) error {
	if err := b.loadLPM(); err != nil {
		return err
	}
	names := []string{"ours", "bpf_fib_lookup", "LPM_TRIE"}
	for _, d := range b.draws() {
		if _, err := b.setProbes(d); err != nil {
			return err
		}
		var times [3][]float64
		var first []probeEntry
		for range rounds {
			for i, program := range []*ebpf.Program{b.probe.Ours, b.probe.FIB, b.probe.LPM} {
				answers, took, err := b.answers(program)
				if times[i] = append(times[i], took); err != nil {
					return err
				}
				if first == nil {
					first = answers
				} else if !slices.Equal(answers, first) {
					return fmt.Errorf("%s, %s: the answers are not ours", d.name, names[i])
				}
			}
		}
		for peer := 1; peer < len(names); peer++ {
			r.Add(suite.Row{
				Measure: "lookup, " + d.name, Unit: "ns", Ours: suite.Quantile(times[0], 0.5),
				Peer: names[peer], Theirs: suite.Quantile(times[peer], 0.5), Speedup: true, Target: suite.AtLeast(10),
			})
		}
	}
	return nil
}
