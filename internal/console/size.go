package console

import (
	"context"

	"github.com/fibstore/fibstore/fib"
	"github.com/fibstore/fibstore/internal/stats"
)

type sizePage struct {
	Version fib.Version
	// Size is nil while the version is being measured.
	Size *measurement
}

func (p *page) size(ctx context.Context) (any, error) {
	version, moved, err := p.resolve(ctx)
	if err != nil {
		return nil, err
	} else if moved != "" {
		return moved, nil
	}
	s := sizePage{Version: version}
	if version.Routes == 0 {
		return s, nil
	}
	if s.Size = p.console.sizes.exact(ctx, p.table(), version, p.Stale); s.Size == nil {
		p.live = true
		return s, nil
	}
	return s, s.Size.Err
}

// A family is one address family's figures, with its bars.
type family struct {
	stats.Family
	Name string
	Bars []sizeBar
}

// A sizeBar's Width is a share of the family's longest.
type sizeBar struct {
	Name, Purpose string
	Bound         bool
	Bytes         int
	Ratio, Width  float64
}

// Families returns both. One whose addresses all go the same way has no bars.
func (m *measurement) Families() (families []family) {
	for i, f := range []stats.Family{m.report.IPv4, m.report.IPv6} {
		next := family{Family: f, Name: fib.Family(i).String()}
		if f.Leaves > 1 {
			next.Bars = []sizeBar{
				{Name: "entropy E", Purpose: "the paper's yardstick", Bound: true, Bytes: f.EntropyBytes},
				{Name: "xbw", Purpose: "the least space", Bytes: f.XBWBytes},
				{Name: "dag", Purpose: "sent to cards", Bytes: f.DAGBytes},
				{Name: "wide", Purpose: "looked up by cards", Bytes: f.WideBytes},
			}
		}
		for j := range next.Bars {
			b := &next.Bars[j]
			b.Ratio, b.Width = float64(b.Bytes)/float64(f.EntropyBytes), float64(b.Bytes)/float64(max(f.EntropyBytes, f.XBWBytes, f.DAGBytes, f.WideBytes))
		}
		families = append(families, next)
	}
	return families
}
