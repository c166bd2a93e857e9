package replay

import (
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/fibstore/fibstore/fib"
	"github.com/fibstore/fibstore/internal/plain"
)

var errNoRoutes = errors.New("the file has no IPv4 or IPv6 unicast routes")

// A Result is the chosen peer's part of a dump.
type Result struct {
	Edits []fib.Edit
	// Seconds, for Changes, divide the edits by the time at which they came.
	Seconds []Second
	// NoGateway counts the routes left out for having no next hop.
	NoGateway       int
	Notes, Warnings []string

	actions  map[uint32]fib.Action
	borrowed int
}

// A Second is the edits that came at one time: those after the last Second's, up to End.
type Second struct {
	Time time.Time
	End  int
}

// Table returns the routes that the peer has at the end, in order.
func (r *Replay) Table() (*Result, error) {
	chosen, err := r.choose()
	if err != nil {
		return nil, err
	}
	result := &Result{Notes: []string{r.describeChoice(chosen)}, actions: map[uint32]fib.Action{}}
	result.Edits = make([]fib.Edit, 0, chosen[fib.IPv4].ribs[fib.IPv4].routes+chosen[fib.IPv6].ribs[fib.IPv6].routes)
	for family, v := range chosen {
		for prefix, gateway := range v.ribs[family].all {
			if gateway == noGateway {
				result.NoGateway++
			} else if err := r.add(result, change{rib: &v.ribs[family], prefix: prefix, gateway: gateway}); err != nil {
				return nil, err
			}
		}
	}
	slices.SortFunc(result.Edits, func(a, b fib.Edit) int { return fib.ComparePrefixes(a.Prefix, b.Prefix) })
	if r.Entries == 0 {
		result.Notes = append(result.Notes, "replayed updates: the table holds only what they announce")
	}
	if chosen[fib.IPv4].replaced || chosen[fib.IPv6].replaced {
		result.Notes = append(result.Notes, "the file has several dumps of these routes; took the last")
	}
	if result.borrowed > 0 {
		result.Warnings = append(result.Warnings, fmt.Sprintf("the dump gives no next hop for %s; took the peer's address", plain.Count(result.borrowed, "route")))
	}
	if downs := max(chosen[fib.IPv4].downs, chosen[fib.IPv6].downs); downs > 0 {
		result.Notes = append(result.Notes, fmt.Sprintf("the session ended %s, which withdrew its routes", plain.Count(downs, "time")))
	}
	return result, nil
}

// Changes returns what the peer's updates do to a table, in their order.
func (r *Replay) Changes() (*Result, error) {
	chosen, err := r.choose()
	if err != nil {
		return nil, err
	}
	result := &Result{Notes: []string{r.describeChoice(chosen)}, actions: map[uint32]fib.Action{}}
	for _, c := range r.changes {
		if c.rib != &chosen[c.rib.family].ribs[c.rib.family] {
			continue
		}
		if c.gateway == noGateway { // RFC 7606 treats it as a withdrawal
			result.NoGateway++
		}
		if err := r.add(result, c); err != nil {
			return nil, err
		}
		if last := len(result.Seconds) - 1; last < 0 || result.Seconds[last].Time.Unix() != int64(c.time) {
			result.Seconds = append(result.Seconds, Second{Time: time.Unix(int64(c.time), 0).UTC()})
		}
		result.Seconds[len(result.Seconds)-1].End = len(result.Edits)
	}
	if downs := max(chosen[fib.IPv4].downs, chosen[fib.IPv6].downs); downs > 0 {
		result.Warnings = append(result.Warnings, fmt.Sprintf(
			"the session ended %s: that withdraws the routes which this file had announced, but not older ones in the table", plain.Count(downs, "time")))
	}
	return result, nil
}

func (r *Replay) add(result *Result, c change) (err error) {
	edit := fib.Edit{Op: fib.Delete, Prefix: r.prefixes[c.rib.family].values[c.prefix]}
	if c.gateway > noGateway {
		gateway := r.gateways.values[c.gateway]
		if result.actions[c.gateway].IsZero() {
			result.actions[c.gateway], err = fib.Forward(fib.NextHop{Gateway: gateway.addr})
		}
		if edit.Op, edit.Action = fib.Replace, result.actions[c.gateway]; gateway.borrowed {
			result.borrowed++
		}
	}
	result.Edits = append(result.Edits, edit)
	return err
}
