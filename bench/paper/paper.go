// Package paper repeats the experiments of Rétvári et al. (SIGCOMM 2013), and
// draws each beside the paper's own results. docs/paper.md has the method.
package paper

import (
	"fmt"
	"os"

	"github.com/fibstore/fibstore/bench/suite"
	"github.com/fibstore/fibstore/blob"
	"github.com/fibstore/fibstore/fib"
	"github.com/fibstore/fibstore/internal/stats"
	"github.com/fibstore/fibstore/pdag"
)

// The figures in docs are those of one table. Any other's go elsewhere.
const (
	documentedTable = "dfz-2026"
	docsDir         = "../docs"
)

// Run runs the experiments, and writes an SVG file for each.
func Run(r *suite.Run) (err error) {
	dir := docsDir
	if r.Table.Name != documentedTable {
		if dir, err = os.MkdirTemp("", "fibstore-paper-"); err != nil {
			return err
		}
	}
	for _, experiment := range []struct {
		name string
		run  func(*suite.Run) (figure, error)
	}{{"sizes", sizes}, {"barrier", barriers}, {"bernoulli", bernoulliTables}, {"strings", bernoulliStrings}} {
		if !r.Wants(experiment.name) {
			continue
		}
		f, err := experiment.run(r)
		if err != nil {
			return fmt.Errorf("%s: %w", experiment.name, err)
		}
		if f == nil {
			r.Note("%s needs IPv4 routes, and is left out", experiment.name)
			continue
		}
		path := fmt.Sprintf("%s/paper-%s.svg", dir, experiment.name)
		if err := f.save(path); err != nil {
			return err
		}
		r.Note("wrote %s\n", path)
	}
	return nil
}

// fold builds a table in a pool of its own, which the garbage collector frees.
func fold(r *suite.Run, barrier int, edits []fib.Edit) (*pdag.Table, error) {
	if err := r.Context.Err(); err != nil {
		return nil, err
	}
	empty, err := pdag.NewPool().NewTable(barrier)
	if err != nil {
		return nil, err
	}
	return empty.Apply(edits...)
}

// onlyIPv4 keeps the groups too. The paper has no IPv6.
func onlyIPv4(edits []fib.Edit) (kept []fib.Edit) {
	for _, edit := range edits {
		if !edit.Prefix.Addr().Is6() {
			kept = append(kept, edit)
		}
	}
	return kept
}

// sizeOf returns the kB that IPv4 takes.
func sizeOf(d *pdag.DAG, layout blob.Layout) (float64, error) {
	sizes, err := stats.Sizes(d, layout)
	return kB(sizes[fib.IPv4]), err
}

// kB is the paper's unit, of 1,000 bytes.
func kB(bytes int) float64 { return float64(bytes) / 1000 }
