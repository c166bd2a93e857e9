// Package model is a table too small and plain to be wrong, and the checkers
// that hold a recorded history against it. It shares no logic with fibstore.
package model

import (
	"fmt"
	"net/netip"
	"slices"

	"github.com/fibstore/fibstore/fib"
)

// A table's subjects are its groups, and then its prefixes.
const (
	Groups   = 2
	Subjects = Groups + 22
	// Gateways is how many of the actions a group may have.
	Gateways = 6
)

// A Content has, for each subject, an index into Actions.
type Content [Subjects]uint8

var (
	// The prefixes nest.
	prefixes, probes = universe()
	// Probes has, for each prefix, an address that no longer one takes.
	Probes     = probes
	groupNames = [Groups]string{"east", "west"}
	// Actions starts with none, and then the gateways.
	Actions = actions()
)

func universe() (prefixes []netip.Prefix, probes []netip.Addr) {
	for _, text := range []string{
		"0.0.0.0/0", "10.0.0.0/8", "10.0.0.0/11", "10.0.0.0/12", "10.1.0.0/16", "10.1.1.0/24", "10.1.1.0/25", "10.1.1.7/32", "10.1.2.0/24",
		"10.1.3.0/24", "172.16.0.0/12", "172.16.5.0/24", "192.168.0.0/16", "192.168.0.0/23", "198.51.100.0/24",
		"::/0", "2001:db8::/32", "2001:db8::/48", "2001:db8:0:1::/64", "2001:db8:0:1::1/128", "2001:db8:1::/48", "fd00::/8",
	} {
		prefix := netip.MustParsePrefix(text)
		last := prefix.Addr().AsSlice()
		for bit := prefix.Bits(); bit < 8*len(last); bit++ {
			last[bit/8] |= 0x80 >> (bit % 8)
		}
		probe, _ := netip.AddrFromSlice(last)
		prefixes, probes = append(prefixes, prefix), append(probes, probe)
	}
	return prefixes, probes
}

func actions() []fib.Action {
	texts := []string{"blackhole", "nexthop via 192.0.2.1 nexthop via 192.0.2.2 weight 3", "group east", "group west"}
	for i := Gateways; i > 0; i-- {
		texts = slices.Insert(texts, 0, fmt.Sprint("via 192.0.2.", i))
	}
	all := []fib.Action{{}}
	for _, text := range texts {
		action, err := fib.ParseAction(text)
		if err != nil {
			panic(err)
		}
		all = append(all, action)
	}
	return all
}

// Edit returns the edit that gives a subject an action.
func Edit(subject int, action uint8) fib.Edit {
	edit := fib.Edit{Action: Actions[action]}
	if action == 0 {
		edit.Op = fib.Delete
	}
	if subject < Groups {
		edit.Group = groupNames[subject]
	} else {
		edit.Prefix = prefixes[subject-Groups]
	}
	return edit
}

// Edits returns those that make c of an empty table.
func (c Content) Edits() (edits []fib.Edit) {
	for subject, action := range c {
		if action != 0 {
			edits = append(edits, Edit(subject, action))
		}
	}
	return edits
}

// Replay makes a change from the log, which must start from what c has.
func (c *Content) Replay(change fib.Change) error {
	subject, next := slices.Index(groupNames[:], change.Group), slices.Index(Actions, change.New)
	if at := slices.Index(prefixes, change.Prefix); at >= 0 {
		subject = Groups + at
	}
	if subject < 0 || next < 0 || Actions[c[subject]] != change.Old {
		return fmt.Errorf("the change '%v' from '%v' does not follow from the versions before", change.Edit(), change.Old)
	}
	c[subject] = uint8(next)
	return nil
}

// Answers has the action for each of Probes. One that is not in Actions is 255.
type Answers [Subjects - Groups]uint8

// AnswersOf numbers the actions that a lookup of Probes gave.
func AnswersOf(actions []fib.Action) (answers Answers) {
	for i, action := range actions {
		answers[i] = uint8(slices.Index(Actions, action))
	}
	return answers
}

// Answers finds each probe's longest prefix.
func (c Content) Answers() (answers Answers) {
	for i, probe := range Probes {
		longest := -1
		for j, prefix := range prefixes {
			if action := c[Groups+j]; action != 0 && prefix.Contains(probe) && prefix.Bits() > longest {
				longest, answers[i] = prefix.Bits(), action
			}
		}
	}
	return answers
}
