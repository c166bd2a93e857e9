package fpm

import (
	"fmt"

	"github.com/fibstore/fibstore/fib"
)

// maxTargetParts bounds the next hops, groups and members that one connection holds.
const maxTargetParts = 4 * fib.MaxActions

// A value is an action, or the reason why a table cannot hold it. The zero value
// is not known yet, because a next hop is missing.
type value struct {
	action fib.Action
	unfit  string
}

// A target is what routes point at: one of zebra's next hops or groups or, with id 0, a value given inline.
type target struct {
	value
	id uint32
	// One that is neither defined nor removed has yet to come.
	defined, removed bool
	members          []member
	groups           map[*target]struct{} // those that it is a member of
	routes           int
	// example is one of the routes that came before its value.
	example key
}

// targets are those of one connection, since zebra's ids last no longer.
type targets struct {
	byID    map[uint32]*target
	byValue map[value]*target
	parts   int
	// changed have a value that their routes have yet to take.
	changed map[*target]struct{}
}

func newTargets() *targets {
	return &targets{byID: map[uint32]*target{}, byValue: map[value]*target{}, changed: map[*target]struct{}{}}
}

func (ts *targets) checkRoom(parts int) error {
	if len(ts.byID)+len(ts.byValue)+ts.parts+parts > maxTargetParts {
		return fmt.Errorf("the limit on next hops, groups and their members is %d", maxTargetParts)
	}
	return nil
}

func (ts *targets) named(id uint32) *target {
	t := ts.byID[id]
	if t == nil {
		t = &target{id: id}
		ts.byID[id] = t
	}
	return t
}

func (ts *targets) inline(v value) *target {
	t := ts.byValue[v]
	if t == nil {
		t = &target{value: v}
		ts.byValue[v], ts.parts = t, ts.parts+len(v.action.NextHops())
	}
	return t
}

// release is for a route that no longer points at t.
func (ts *targets) release(t *target) {
	t.routes--
	ts.tidy(t)
}

func (ts *targets) tidy(t *target) {
	if t.routes > 0 {
		return
	}
	delete(ts.changed, t)
	switch {
	case t.defined || len(t.groups) > 0:
	case ts.byID[t.id] == t:
		delete(ts.byID, t.id)
	case ts.byValue[t.value] == t:
		delete(ts.byValue, t.value)
		ts.parts -= len(t.action.NextHops())
	}
}

// define makes id a group if it has members, and else gives it v.
func (ts *targets) define(id uint32, v value, members []member) {
	t := ts.named(id)
	t.defined, t.removed = true, false
	if ts.setMembers(t, members); members != nil {
		v = ts.resolve(t)
	}
	ts.set(t, v)
	for group := range t.groups {
		ts.set(group, ts.resolve(group))
	}
}

// remove takes id out of its groups until it is defined again. Routes that still
// point at it keep its last value, even if zebra gives the id to another.
func (ts *targets) remove(id uint32) {
	t := ts.byID[id]
	if t == nil || !t.defined {
		return
	}
	ts.setMembers(t, nil)
	if t.defined = false; t.value != (value{}) {
		ts.byID[id], t.groups = &target{id: id, groups: t.groups}, nil
		t = ts.byID[id]
	}
	t.removed = true
	for group := range t.groups {
		ts.set(group, ts.resolve(group))
	}
	ts.tidy(t)
}

func (ts *targets) setMembers(group *target, members []member) {
	old := group.members
	group.members, ts.parts = members, ts.parts+len(members)-len(old)
	for _, m := range old {
		delete(ts.named(m.id).groups, group)
	}
	for _, m := range members {
		t := ts.named(m.id)
		if t.groups == nil {
			t.groups = map[*target]struct{}{}
		}
		t.groups[group] = struct{}{}
	}
	for _, m := range old {
		ts.tidy(ts.named(m.id))
	}
}

func (ts *targets) set(t *target, v value) {
	if v != t.value && t.routes > 0 {
		ts.changed[t] = struct{}{}
	}
	t.value = v
}

func (ts *targets) resolve(group *target) value {
	var hops []fib.NextHop
	for _, m := range group.members {
		switch t := ts.byID[m.id]; {
		case t.removed:
		case !t.defined:
			return value{}
		case t.members != nil:
			return value{unfit: "a group within a group"}
		case t.unfit != "" || len(group.members) == 1:
			return t.value
		case t.action.Kind() != fib.KindForward:
			return value{unfit: "a blackhole among other next hops"}
		default:
			hop := t.action.NextHops()[0]
			hop.Weight = m.weight
			hops = append(hops, hop)
		}
	}
	if hops == nil {
		return value{}
	}
	return forward(hops)
}

func forward(hops []fib.NextHop) value {
	action, err := fib.Forward(hops...)
	if err != nil {
		return value{unfit: err.Error()}
	}
	return value{action: action}
}

// missing returns an id that t waits for.
func (ts *targets) missing(t *target) uint32 {
	for _, m := range t.members {
		if !ts.byID[m.id].defined {
			return m.id
		}
	}
	return t.id
}
