package stats

import (
	"fmt"

	"github.com/fibstore/fibstore/blob"
	"github.com/fibstore/fibstore/fib"
	"github.com/fibstore/fibstore/pdag"
)

// A Family is the figures of one address family.
type Family struct {
	Routes int `json:"routes"`
	Census
	// DAGNodes counts the interior nodes at the table's λ.
	DAGNodes  int `json:"dag_nodes"`
	DAGBytes  int `json:"dag_bytes"`
	WideBytes int `json:"wide_bytes"`
	XBWBytes  int `json:"xbw_bytes"`
	// The ratios are to the entropy.
	DAGRatio  float64 `json:"dag_ratio"`
	WideRatio float64 `json:"wide_ratio"`
	XBWRatio  float64 `json:"xbw_ratio"`
}

// A Report is the figures of one version of a table.
type Report struct {
	Digest  fib.Digest `json:"digest"`
	Barrier int        `json:"barrier"`
	IPv4    Family     `json:"ipv4"`
	IPv6    Family     `json:"ipv6"`
}

// Measure encodes t in every layout, and sets the sizes against its entropy.
func Measure(t *pdag.Table) (Report, error) {
	report, err := MeasureDAG(t.DAG())
	report.Digest, report.IPv4.Routes, report.IPv6.Routes = t.Digest(), t.FamilyLen(fib.IPv4), t.FamilyLen(fib.IPv6)
	return report, err
}

// MeasureDAG is Measure but for what only the routes can tell: their number and the digest.
func MeasureDAG(d *pdag.DAG) (Report, error) {
	sizes := map[blob.Layout][2]int{}
	for _, layout := range []blob.Layout{blob.DAG, blob.Wide, blob.XBW} {
		var err error
		if sizes[layout], err = Sizes(d, layout); err != nil {
			return Report{}, err
		}
	}
	measure := func(family fib.Family) Family {
		f := Family{Census: Entropy(d, family), DAGNodes: len(d.Interior(family))}
		size := func(layout blob.Layout) (int, float64) {
			return sizes[layout][family], float64(sizes[layout][family]) / float64(f.EntropyBytes)
		}
		f.DAGBytes, f.DAGRatio = size(blob.DAG)
		f.WideBytes, f.WideRatio = size(blob.Wide)
		f.XBWBytes, f.XBWRatio = size(blob.XBW)
		return f
	}
	return Report{Barrier: d.Barrier(), IPv4: measure(fib.IPv4), IPv6: measure(fib.IPv6)}, nil
}

// Sizes returns the bytes that each family of d takes in a layout.
func Sizes(d *pdag.DAG, layout blob.Layout) ([2]int, error) {
	data, err := blob.Encode(d, layout)
	if err != nil {
		return [2]int{}, fmt.Errorf("layout %v: %w", layout, err)
	}
	b, err := blob.Open(data)
	if err != nil {
		return [2]int{}, err
	}
	return [2]int{b.FamilySize(fib.IPv4), b.FamilySize(fib.IPv6)}, nil
}
