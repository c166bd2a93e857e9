// Package fpgasim runs the FPGA core through Verilator, Yosys and nextpnr, for
// the tests and the benchmarks.
package fpgasim

import (
	"context"
	_ "embed" // for pins.v
	"encoding/json"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"

	"github.com/fibstore/fibstore/export/fpga"
)

//go:embed pins.v
var pins []byte

// Small is a shape that an iCE40 HX8K holds.
var Small = fpga.Shape{IPv4DirectBits: 6, IPv6DirectBits: 6, NodeBytes: 1024, ActionBits: 5, PathBits: 2}

// A Workshop is a folder with the core's sources, in which tools run.
type Workshop struct {
	Dir     string
	Verilog []string
}

// NewWorkshop fills a folder, which it creates if need be.
func NewWorkshop(dir string) (*Workshop, error) {
	if err := os.CopyFS(dir, fpga.RTL()); err != nil {
		return nil, err
	}
	entries, err := os.ReadDir(dir)
	w := &Workshop{Dir: dir}
	for _, entry := range entries {
		if filepath.Ext(entry.Name()) == ".v" {
			w.Verilog = append(w.Verilog, entry.Name())
		}
	}
	return w, err
}

// Run returns what a tool prints. The error wraps exec.ErrNotFound if it is not installed.
func (w *Workshop) Run(ctx context.Context, tool string, args ...string) (string, error) {
	command := exec.CommandContext(ctx, tool, args...)
	command.Dir = w.Dir
	output, err := command.CombinedOutput()
	if err != nil {
		return "", fmt.Errorf("%s: %w\n%s", tool, err, output[max(len(output)-4096, 0):])
	}
	return string(output), nil
}

// Parameters formats each of a shape's names and values.
func Parameters(format string, s fpga.Shape) []string {
	return []string{
		fmt.Sprintf(format, "IPV4_DIRECT_BITS", s.IPv4DirectBits), fmt.Sprintf(format, "IPV6_DIRECT_BITS", s.IPv6DirectBits),
		fmt.Sprintf(format, "NODE_BYTES", s.NodeBytes), fmt.Sprintf(format, "ACTION_BITS", s.ActionBits), fmt.Sprintf(format, "PATH_BITS", s.PathBits),
	}
}

func (w *Workshop) yosys(ctx context.Context, top string, s fpga.Shape, script string, more ...string) error {
	_, err := w.Run(ctx, "yosys", "-q", "-p", fmt.Sprintf("read_verilog -defer %s %s; chparam %s %s; %s",
		strings.Join(w.Verilog, " "), strings.Join(more, " "), strings.Join(Parameters("-set %s %d", s), " "), top, script))
	return err
}

func (w *Workshop) readJSON(name string, value any) error {
	data, err := os.ReadFile(filepath.Join(w.Dir, name))
	if err != nil {
		return err
	}
	return json.Unmarshal(data, value)
}

// Cells counts a netlist's cells by type.
type Cells map[string]int

// Count adds up the types whose names start with any of the prefixes.
func (c Cells) Count(prefixes ...string) (total int) {
	for name, count := range c {
		for _, prefix := range prefixes {
			if strings.HasPrefix(name, prefix) {
				total += count
			}
		}
	}
	return total
}

// Synthesise runs a Yosys command, such as synth_ecp5, on the core.
func (w *Workshop) Synthesise(ctx context.Context, s fpga.Shape, synth string) (Cells, error) {
	if err := w.yosys(ctx, "fibstore_lookup", s, synth+" -top fibstore_lookup; tee -q -o cells.txt stat"); err != nil {
		return nil, err
	}
	text, err := os.ReadFile(filepath.Join(w.Dir, "cells.txt"))
	_, listing, _ := strings.Cut(string(text), "Number of cells:")
	cells := Cells{}
	for line := range strings.Lines(listing) {
		var name string
		var count int
		if _, err := fmt.Sscan(line, &name, &count); err == nil {
			cells[name] = count
		}
	}
	return cells, err
}

// A Placement is the outcome of place and route.
type Placement struct {
	MHz                   float64
	LogicCells, BlockRAMs int
}

// Place places and routes the Small core on an iCE40 HX8K, with a register at each port.
func (w *Workshop) Place(ctx context.Context, seed int) (Placement, error) {
	if _, err := os.Stat(filepath.Join(w.Dir, "pins.json")); err != nil {
		if err := os.WriteFile(filepath.Join(w.Dir, "pins.v"), pins, 0o644); err != nil {
			return Placement{}, err
		}
		if err := w.yosys(ctx, "pins", Small, "synth_ice40 -top pins -json pins.json", "pins.v"); err != nil {
			return Placement{}, err
		}
	}
	if _, err := w.Run(ctx, "nextpnr-ice40", "--hx8k", "--package", "ct256", "--json", "pins.json", "--freq", "80",
		"--timing-allow-fail", "--seed", fmt.Sprint(seed), "--quiet", "--report", "placed.json"); err != nil {
		return Placement{}, err
	}
	var report struct {
		Fmax        map[string]struct{ Achieved float64 }
		Utilization map[string]struct{ Used int }
	}
	err := w.readJSON("placed.json", &report)
	placed := Placement{LogicCells: report.Utilization["ICESTORM_LC"].Used, BlockRAMs: report.Utilization["ICESTORM_RAM"].Used}
	for _, clock := range report.Fmax { // there is one
		placed.MHz = clock.Achieved
	}
	return placed, err
}
