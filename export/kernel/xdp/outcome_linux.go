package xdp

import (
	"fmt"
	"path/filepath"

	"github.com/cilium/ebpf"
)

// An outcome is what became of a packet, numbered as in bpf/punt.h.
type outcome uint32

const (
	noRoute outcome = iota
	forwarded
	local
	blackhole
	unreachable
	prohibit
	noNextHop
	expired
	tooBig
	fragmented
	unresolved
	invalid
	noTable
	limited
)

var outcomeNames = [...]string{
	noRoute: "no_route", forwarded: "forwarded", local: "local", blackhole: "blackhole", unreachable: "unreachable",
	prohibit: "prohibit", noNextHop: "no_next_hop", expired: "expired", tooBig: "too_big", fragmented: "fragmented",
	unresolved: "unresolved", invalid: "invalid", noTable: "no_table", limited: "limited",
}

// Counters returns the packets by outcome since the program with these pins was
// first attached. No agent need run.
func Counters(pins string) (map[string]uint64, error) {
	counters, err := ebpf.LoadPinnedMap(filepath.Join(pins, pinPrefix+"counters"), &ebpf.LoadPinOptions{ReadOnly: true})
	if err != nil {
		return nil, explainPins(pins, err)
	}
	defer counters.Close()
	totals := map[string]uint64{}
	for number, name := range outcomeNames {
		var byCPU []uint64
		if err := counters.Lookup(uint32(number), &byCPU); err != nil {
			return nil, fmt.Errorf("reading the counter %s: %w", name, err)
		}
		for _, count := range byCPU {
			totals[name] += count
		}
	}
	return totals, nil
}
