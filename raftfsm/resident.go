package raftfsm

import "github.com/fibstore/fibstore/pdag"

// Resident is Content for a version that the pool holds already, and else nil.
func (t *Table) Resident(number uint64) *pdag.Table {
	if number == t.Head.Number {
		return t.head.Retain()
	}
	return t.machine.versions.Get(t.Name, number)
}
