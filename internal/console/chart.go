package console

import (
	"fmt"
	"math"

	"github.com/fibstore/fibstore/internal/plain"
)

// A chart is bars of changes. Its places and sizes are shares of the plot, from the top left.
type chart struct {
	Bars  []bar
	Ticks []tick
	// Unit is what one bar covers. Left and Right name the ends.
	Unit, Left, Right string
	// Unread is the width, from the left, whose versions were not all counted.
	Unread float64
	Note   string
}

type bar struct {
	X, Width    float64
	Title, Link string
	Pieces      []piece
}

type piece struct {
	Kind      string
	Y, Height float64
}

type tick struct {
	Y     float64
	Label string
}

// plot uses a log scale, so that one route shows beside an import of a million.
// A bar's pieces divide its height in proportion.
func plot(tallies []tally) (c chart) {
	const stub, fill, maxWidth, maxTicks = 0.4, 0.76, 0.04, 5
	decades := 1.0
	for _, t := range tallies {
		decades = max(decades, math.Ceil(math.Log10(float64(t.Total()))))
	}
	step := math.Ceil(decades / (maxTicks - 1))
	heightOf := func(changes float64) float64 { return (math.Log10(changes) + stub) / (decades + stub) }
	for decade := 0.0; decade <= decades; decade += step {
		c.Ticks = append(c.Ticks, tick{1 - heightOf(math.Pow(10, decade)), fmt.Sprint(math.Pow10(int(decade)%3), []string{"", "k", "M", "G", "T"}[int(decade)/3])})
	}
	slot := 1 / float64(len(tallies))
	width := min(slot*fill, maxWidth)
	for i, t := range tallies {
		if t.Total() == 0 {
			continue
		}
		b := bar{X: (float64(i)+0.5)*slot - width/2, Width: width, Link: t.link,
			Title: fmt.Sprintf("%s: %s added, %s changed, %s removed", t.what, plain.Number(t.Added), plain.Number(t.Changed), plain.Number(t.Removed))}
		y, total := 1.0, float64(t.Total())
		for kind, count := range []int{t.Added, t.Changed, t.Removed} {
			if height := heightOf(total) * float64(count) / total; count > 0 {
				y -= height
				b.Pieces = append(b.Pieces, piece{[]string{"added", "changed", "removed"}[kind], y, height})
			}
		}
		c.Bars = append(c.Bars, b)
	}
	return c
}
