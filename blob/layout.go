package blob

import (
	"fmt"
	"strconv"
)

// A Layout is a way to arrange a table's lookup structure in a blob.
type Layout uint8

// The layouts. Their numbers are stored, and never change.
const (
	// DAG is the paper's binary prefix DAG, bit-packed. It is small, and the only
	// layout from which Load can rebuild a pool.
	DAG Layout = 1 + iota
	// Wide is a multibit DAG, the fastest to look up in.
	Wide
	// XBW is the paper's XBW-b transform, the smallest and the slowest.
	XBW
)

var layoutNames = map[Layout]string{DAG: "dag", Wide: "wide", XBW: "xbw"}

func (l Layout) String() string {
	if name, known := layoutNames[l]; known {
		return name
	}
	return "layout " + strconv.Itoa(int(l))
}

// ParseLayout returns the layout that String calls name.
func ParseLayout(name string) (Layout, error) {
	for layout, known := range layoutNames {
		if name == known {
			return layout, nil
		}
	}
	return 0, fmt.Errorf("unknown layout %q: use dag, wide or xbw", name)
}
