package routefile

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/fibstore/fibstore/fib"
)

// mergeRepeats makes a table's edits in order, one for each prefix and group.
func (r *reader) mergeRepeats() {
	order := make([]int32, r.count)
	for i := range order {
		order[i] = int32(i)
	}
	slices.SortFunc(order, func(i, j int32) int {
		a, b := r.at(int(i)), r.at(int(j))
		if byKey := a.compare(b); byKey != 0 {
			return byKey
		}
		return cmp.Or(cmp.Compare(a.metric, b.metric), cmp.Compare(i, j))
	})
	r.file.Edits, r.file.lines = makeLarge[fib.Edit](0, r.count), make([]uint32, 0, r.count)
	var repeats []entry
	for i, index := range order {
		e := r.at(int(index))
		if repeats = append(repeats, e); i+1 == len(order) || e.compare(r.at(int(order[i+1]))) != 0 {
			winner, action := r.settle(repeats)
			r.file.Edits = append(r.file.Edits, fib.Edit{Prefix: winner.prefix(), Group: winner.group, Action: action})
			r.file.lines = append(r.file.lines, winner.line)
			repeats = repeats[:0]
		}
	}
}

// settle decides between the lines that name one prefix or group, given with
// the preferred one first.
func (r *reader) settle(repeats []entry) (entry, fib.Action) {
	winner := repeats[0]
	var joined []entry
	for _, other := range repeats[1:] {
		switch {
		case other.action == winner.action && (!other.joins || other.weight == winner.weight):
		case winner.group != "":
			r.fail(int(other.line), fmt.Errorf("group %s has other next hops on line %d", winner.group, winner.line))
		case other.metric != winner.metric && other.joins == winner.joins:
			r.file.Shadowed++
		case other.joins && winner.joins && other.action.Kind() == fib.KindForward && winner.action.Kind() == fib.KindForward:
			joined = append(joined, other)
		case other.joins || winner.joins:
			r.fail(int(other.line), fmt.Errorf("%v is %q here but %q on line %d; keep one of them", other.prefix(), other.action, winner.action, winner.line))
		case other.op == fib.Replace: // as ip -batch would
			winner = other
		default:
			r.file.Shadowed++
		}
	}
	if len(joined) == 0 {
		return winner, winner.action
	}
	r.file.Multipath++
	return winner, r.join(winner, joined)
}

// join makes one multipath route of several rows.
func (r *reader) join(first entry, others []entry) fib.Action {
	hops := first.hops()
	for _, other := range others {
		for _, hop := range other.hops() {
			at := slices.IndexFunc(hops, func(known fib.NextHop) bool { known.Weight = hop.Weight; return known == hop })
			switch {
			case at < 0 && len(hops) == fib.MaxNextHops:
				r.fail(int(first.line), fmt.Errorf("%v has more than the limit of %d next hops", first.prefix(), fib.MaxNextHops))
				return fib.Action{}
			case at < 0:
				hops = append(hops, hop)
			case hops[at] != hop:
				r.fail(int(other.line), fmt.Errorf("%v has this next hop on another line too, with weight %d", first.prefix(), hops[at].Weight))
			}
		}
	}
	action, err := fib.Forward(hops...)
	if err != nil {
		r.fail(int(first.line), err)
	}
	return action
}

// hops gives a lone next hop back the weight that an action drops.
func (t *target) hops() []fib.NextHop {
	hops := t.action.NextHops()
	if len(hops) == 1 {
		hops[0].Weight = max(t.weight, 1)
	}
	return hops
}
