// Package suite is what the benchmark suites share: the table, and the report.
package suite

import (
	"context"
	"fmt"
	"io"
	"math"
	"regexp"
	"runtime"
	"slices"
	"strings"
	"time"
)

// A Run is one suite's run.
type Run struct {
	Context context.Context
	Table   *Table
	// Dir is for scratch files, and is removed afterwards.
	Dir string
	Out io.Writer
	// Only, unless nil, picks the parts to run.
	Only *regexp.Regexp

	matched  bool
	failures []string
	headed   bool
}

// A Target bounds a ratio or, in a row with no peer, the figure itself. The zero Target is none.
type Target struct {
	bound   float64
	atLeast bool
}

// AtLeast returns a lower bound.
func AtLeast(bound float64) Target { return Target{bound, true} }

// AtMost returns an upper bound.
func AtMost(bound float64) Target { return Target{bound, false} }

// A Row is one measure.
type Row struct {
	Measure, Unit string
	Ours          float64
	// Peer names what Theirs was measured on. It is empty for a figure that stands alone.
	Peer   string
	Theirs float64
	// The ratio is Ours/Theirs or, with Speedup, for times, Theirs/Ours.
	Speedup bool
	Target  Target
}

const layout = "%-58s %15s  %-32s %8s  %-12s %s"

// Add prints a row at once, so that a long run shows its progress.
func (r *Run) Add(row Row) {
	if !r.headed {
		r.headed = true
		r.Note(layout, "MEASURE", "OURS", "PEER", "RATIO", "TARGET", "")
	}
	judged, peer, ratio, unit := row.Ours, "-", "-", " "+row.Unit
	if row.Peer != "" {
		if judged = row.Ours / row.Theirs; row.Speedup {
			judged = row.Theirs / row.Ours
		}
		peer, ratio, unit = fmt.Sprintf("%s %s (%s)", figure(row.Theirs), row.Unit, row.Peer), figure(judged)+"x", "x"
	}
	target, verdict := "-", ""
	if t := row.Target; t != (Target{}) {
		met := judged <= t.bound
		if target = "<= "; t.atLeast {
			met, target = judged >= t.bound, ">= "
		}
		if target, verdict = fmt.Sprint(target, t.bound, unit), "ok"; !met || math.IsInf(judged, 0) {
			verdict, r.failures = "MISSED", append(r.failures, row.Measure)
		}
	}
	r.Note(layout, row.Measure, figure(row.Ours)+" "+row.Unit, peer, ratio, target, verdict)
}

func figure(value float64) string {
	if math.Abs(value) >= 100 {
		return fmt.Sprintf("%.0f", value)
	}
	return fmt.Sprintf("%.3g", value)
}

// Note prints a line that is no measure.
func (r *Run) Note(format string, args ...any) {
	fmt.Fprintln(r.Out, strings.TrimRight(fmt.Sprintf(format, args...), " "))
}

// NoPeer records that a peer, or a tool that a measure needs, could not run.
func (r *Run) NoPeer(name string, cause error) {
	r.Note("%s could not run: %v", name, cause)
	r.failures = append(r.failures, name+" could not run")
}

// Wants reports whether a part of the suite is to run.
func (r *Run) Wants(part string) bool {
	wanted := r.Only == nil || r.Only.MatchString(part)
	r.matched = r.matched || wanted
	return wanted
}

// CheckOnly fails if Only has picked no part, since then no target could be missed.
func (r *Run) CheckOnly() error {
	if r.Only != nil && !r.matched {
		return fmt.Errorf("no part of the suite matches %q", r.Only)
	}
	return nil
}

// LiveHeap returns the bytes that are in use.
func LiveHeap() uint64 {
	var stats runtime.MemStats
	runtime.GC()
	runtime.GC() // pools let go in the second
	runtime.ReadMemStats(&stats)
	return stats.HeapAlloc
}

// Failures names the targets missed and the peers that could not run.
func (r *Run) Failures() []string { return r.failures }

// Quantile returns the value that a share q of the samples does not exceed.
func Quantile[T time.Duration | float64](samples []T, q float64) T {
	return slices.Sorted(slices.Values(samples))[int(q*float64(len(samples)-1)+0.5)]
}

// Millis returns a duration in milliseconds.
func Millis(d time.Duration) float64 { return d.Seconds() * 1000 }

// MiB returns a size in mebibytes.
func MiB[N int | int64 | uint64](bytes N) float64 { return float64(bytes) / (1 << 20) }
