package fib

import (
	"errors"
	"fmt"
	"net/netip"
)

// An Op is what an edit does.
type Op uint8

// The operations. Their numbers are stored, and never change.
const (
	Replace Op = iota // set it, whether or not it exists
	Add               // set it, and fail if it exists
	Delete            // remove it, if it exists
)

// An Edit is a request to change one route or, if Group is set, one group.
type Edit struct {
	Op     Op
	Prefix netip.Prefix
	Group  string
	Action Action // zero for Delete
}

// Check reports what is wrong with the edit, whatever the table holds.
func (e Edit) Check() error {
	switch {
	case e.Op > Delete:
		return fmt.Errorf("unknown operation %d", e.Op)
	case e.Op == Delete && !e.Action.IsZero():
		return errors.New("a delete takes no action")
	case e.Op != Delete && e.Action.IsZero():
		return errors.New("the action is missing")
	case e.Group == "":
		return checkPrefix(e.Prefix)
	case e.Prefix.IsValid():
		return errors.New("an edit names a prefix or a group, not both")
	case e.Op != Delete && e.Action.Kind() != KindForward:
		return fmt.Errorf("group %.80q needs next hops, not %q", e.Group, e.Action)
	}
	return CheckName("group", e.Group)
}

// String returns the edit as a change line.
func (e Edit) String() string {
	switch {
	case e.Group != "" && e.Op == Delete:
		return "group del " + e.Group
	case e.Group != "":
		return "group set " + e.Group + " " + e.Action.String()
	case e.Op == Delete:
		return "del " + e.Prefix.String()
	case e.Op == Add:
		return "add " + Route{e.Prefix, e.Action}.String()
	default:
		return "replace " + Route{e.Prefix, e.Action}.String()
	}
}

// A Change is what happened to one route or, if Group is set, one group. Old
// is zero if it was added, and New is zero if it was removed.
type Change struct {
	Prefix netip.Prefix `json:"prefix,omitzero"`
	Group  string       `json:"group,omitzero"`
	Old    Action       `json:"old,omitzero"`
	New    Action       `json:"new,omitzero"`
}

// Edit returns the edit that makes the change.
func (c Change) Edit() Edit {
	edit := Edit{Op: Replace, Prefix: c.Prefix, Group: c.Group, Action: c.New}
	if c.New.IsZero() {
		edit.Op = Delete
	} else if c.Old.IsZero() {
		edit.Op = Add
	}
	return edit
}

// Reverse returns the change that undoes c.
func (c Change) Reverse() Change {
	c.Old, c.New = c.New, c.Old
	return c
}

// Counts sums up changes, to routes and groups alike.
type Counts struct {
	Added   int `json:"added"`
	Changed int `json:"changed"`
	Removed int `json:"removed"`
}

// Count adds one change.
func (c *Counts) Count(change Change) {
	switch {
	case change.Old.IsZero():
		c.Added++
	case change.New.IsZero():
		c.Removed++
	default:
		c.Changed++
	}
}

// Total returns the number of changes counted.
func (c Counts) Total() int { return c.Added + c.Changed + c.Removed }

// A RangeChange is a run of addresses whose packets went one way and go another.
// Its actions name no group: they hold the group's next hops.
type RangeChange struct {
	First netip.Addr `json:"first"`
	Last  netip.Addr `json:"last"`
	Old   Action     `json:"old,omitzero"`
	New   Action     `json:"new,omitzero"`
}
