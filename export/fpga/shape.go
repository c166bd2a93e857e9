// Package fpga is a lookup engine in Verilog, and the tools that feed it: memory
// files for a table that is built in, and a card data plane for one that changes.
// docs/fpga.md describes the core.
package fpga

import (
	"embed"
	"fmt"
	"io/fs"

	"github.com/fibstore/fibstore/blob"
	"github.com/fibstore/fibstore/fib"
)

//go:embed rtl
var sources embed.FS

// RTL returns the core's Verilog files, and model.cpp, which serves the core on
// a socket under Verilator.
func RTL() fs.FS {
	rtl, _ := fs.Sub(sources, "rtl") // the name is valid
	return rtl
}

// A Shape is the sizes of a core's memories. The fields are its parameters.
type Shape struct {
	IPv4DirectBits int `json:"ipv4_direct_bits"`
	IPv6DirectBits int `json:"ipv6_direct_bits"`
	// NodeBytes is the room for one table's nodes. A core has it twice, so that
	// a whole table can be loaded beside the live one.
	NodeBytes int `json:"node_bytes"`
	// A core holds 1<<ActionBits actions, "no route" among them, each with up to 1<<PathBits next hops.
	ActionBits int `json:"action_bits"`
	PathBits   int `json:"path_bits"`
}

const (
	nodeBytesStep = 1024
	maxRecordBits = 22
)

// Check reports a size that no core can have. It takes zero for a size yet to be chosen.
func (s Shape) Check() error {
	for _, p := range []struct {
		name        string
		value, most int
	}{
		{"IPv4 direct bits", s.IPv4DirectBits, 24}, {"IPv6 direct bits", s.IPv6DirectBits, 24},
		{"node bytes", s.NodeBytes, 256 << 20}, {"action bits", s.ActionBits, maxRecordBits - 1}, {"path bits", s.PathBits, 9},
		{"action bits and path bits together", s.ActionBits + s.PathBits, maxRecordBits},
	} {
		if p.value < 0 || p.value > p.most {
			return fmt.Errorf("%s must be from 1 to %d, not %d", p.name, p.most, p.value)
		}
	}
	if s.NodeBytes%nodeBytesStep != 0 {
		return fmt.Errorf("node bytes must be a multiple of %d, not %d", nodeBytesStep, s.NodeBytes)
	}
	return nil
}

func (s Shape) directBits() [2]int {
	return [2]int{fib.IPv4: s.IPv4DirectBits, fib.IPv6: s.IPv6DirectBits}
}

// holds checks that a view fits, and those of its actions that are listed.
func (s Shape) holds(view *blob.View, actions []blob.ActionID) error {
	if need := len(view.Nodes()); need > s.NodeBytes {
		return misfit("it needs %d bytes of nodes, and the core has %d", need, s.NodeBytes)
	}
	if need := view.ActionCount(); need > 1<<s.ActionBits {
		return misfit("it needs %d actions, and the core has %d", need, 1<<s.ActionBits)
	}
	for _, id := range actions {
		hops := view.Resolve(id).NextHops()
		if len(hops) > 1<<s.PathBits {
			return misfit("an action has %d next hops, and the core has %d paths; the first is %v", len(hops), 1<<s.PathBits, hops[0])
		}
		for _, hop := range hops {
			if len(hop.Device) > deviceBytes {
				return misfit("device name %q has %d bytes, and the core has %d", hop.Device, len(hop.Device), deviceBytes)
			}
		}
	}
	return nil
}

func misfit(format string, args ...any) error {
	return fmt.Errorf("the table does not fit: "+format, args...)
}
