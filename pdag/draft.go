package pdag

import (
	"cmp"
	"errors"
	"fmt"
	"slices"

	"github.com/fibstore/fibstore/fib"
)

var (
	// ErrExists is wrapped by the error for a fib.Add of something that exists.
	ErrExists = errors.New("exists")
	// ErrLimit is wrapped by the error for a table that outgrows a limit of package fib.
	ErrLimit = errors.New("limit exceeded")

	errTooManyGroups = fmt.Errorf("%w: a table holds at most %d groups", ErrLimit, fib.MaxGroups)
)

// editsPerLock bounds how long one draft keeps others from the pool.
const editsPerLock = 1 << 14

// A Draft is a table in the making. It takes any number of edits in pieces,
// so a large commit need never be in memory at once. It is for one goroutine,
// and ends with Commit or Discard.
type Draft struct {
	base        *Table
	control     [2]Node
	routes      [2]int
	actionBound int
	groups      []fib.Group // shared with base until ownGroups is set
	ownGroups   bool
	// For each group that an edit used or deleted, the edit to blame if routes
	// are left pointing at nothing.
	suspects map[string]int
	applied  int
	err      error
}

// Apply returns a new table with the edits made in order, or else an error and
// no table. An error that is due to one edit is a *fib.EditError.
func (t *Table) Apply(edits ...fib.Edit) (*Table, error) {
	d := t.Draft()
	_ = d.Apply(edits...) // Commit returns it again
	return d.Commit()
}

// Draft starts a new table from t, which stays as it is.
func (t *Table) Draft() *Draft {
	p := t.dag.pool
	p.mu.Lock()
	defer p.mu.Unlock()
	return &Draft{
		base:        t.Retain(),
		control:     [2]Node{p.retain(t.control[0]), p.retain(t.control[1])},
		routes:      t.routes,
		actionBound: t.actionBound,
		groups:      t.dag.groups.sorted,
	}
}

// Apply makes edits in order. After an error the draft takes no more edits,
// and Commit fails with that error.
func (d *Draft) Apply(edits ...fib.Edit) error {
	for len(edits) > 0 && d.err == nil {
		size := min(len(edits), editsPerLock)
		d.err = d.applyPiece(edits[:size])
		d.applied, edits = d.applied+size, edits[size:]
	}
	return d.err
}

func (d *Draft) applyPiece(edits []fib.Edit) error {
	var targets [2][]target
	for i, edit := range edits {
		err := edit.Check()
		if err == nil && edit.Group != "" {
			err = d.editGroup(edit, d.applied+i)
		}
		if err != nil {
			return &fib.EditError{Index: d.applied + i, Err: err}
		}
		if edit.Group != "" {
			continue
		}
		if name := edit.Action.Group(); name != "" {
			d.suspect(name, d.applied+i)
		}
		family := fib.FamilyOf(edit.Prefix.Addr())
		targets[family] = append(targets[family], target{pathOf(edit.Prefix.Addr()), int32(edit.Prefix.Bits()), int32(i)})
	}

	p := d.base.dag.pool
	p.mu.Lock()
	defer p.mu.Unlock()
	u := update{pool: p, edits: edits}
	for family, old := range d.control {
		u.growth = 0
		d.control[family] = u.run(old, targets[family])
		d.routes[family] += u.growth
		p.release(old)
	}
	d.actionBound = min(d.actionBound+len(edits), len(p.byAction))
	if u.refusal != nil {
		u.refusal.Index += d.applied
		return u.refusal
	}
	return d.checkRouteLimit(2 * fib.MaxRoutes) // a diff may add before it removes
}

func (d *Draft) checkRouteLimit(limit int) error {
	if d.routes[fib.IPv4]+d.routes[fib.IPv6] > limit {
		return fmt.Errorf("%w: a table holds at most %d routes", ErrLimit, fib.MaxRoutes)
	}
	return nil
}

func (d *Draft) editGroup(edit fib.Edit, index int) error {
	if _, found := findGroup(d.groups, edit.Group); found && edit.Op == fib.Add {
		return fmt.Errorf("group %s %w", edit.Group, ErrExists)
	}
	if !d.ownGroups {
		d.groups, d.ownGroups = slices.Clone(d.groups), true
	}
	d.groups = setGroup(d.groups, fib.Group{Name: edit.Group, Action: edit.Action})
	if edit.Op == fib.Delete {
		if _, existed := d.base.dag.Group(edit.Group); existed { // then the routes to it were sound
			delete(d.suspects, edit.Group)
		}
		d.suspect(edit.Group, index)
	}
	if len(d.groups) > 2*fib.MaxGroups { // a diff may add before it removes
		return errTooManyGroups
	}
	return nil
}

func (d *Draft) suspect(group string, index int) {
	if d.suspects == nil {
		d.suspects = map[string]int{}
	}
	if _, known := d.suspects[group]; !known {
		d.suspects[group] = index
	}
}

// Commit folds the draft and returns it as a table. It fails if a route uses a
// group that does not exist, or if the table is over a limit.
func (d *Draft) Commit() (*Table, error) {
	defer d.Discard()
	if err := cmp.Or(d.err, d.checkRouteLimit(fib.MaxRoutes)); err != nil {
		return nil, err
	}
	t := d.fold()
	if err := errors.Join(t.checkGroups(d.base, d.suspects), t.checkActionLimit()); err != nil {
		t.Release()
		return nil, err
	}
	return t, nil
}

func (d *Draft) fold() *Table {
	base := d.base.dag
	groups := base.groups
	if d.ownGroups {
		groups = newGroupSet(d.groups)
	}
	p := base.pool
	p.mu.Lock()
	defer p.mu.Unlock()
	var roots [2]Node
	for family, next := range d.control {
		roots[family] = p.fold(d.base.control[family], p.retain(next), base.roots[family], base.barrier)
	}
	t := newTable(p.newDAG(base.barrier, roots, groups), d.control)
	t.routes, t.actionBound = d.routes, d.actionBound
	return t
}

// Discard ends the draft. It does nothing to one that has ended.
func (d *Draft) Discard() {
	if d.base != nil {
		d.base.dag.pool.releaseRoots(d.control)
		d.base.Release()
		*d = Draft{err: errors.New("pdag: the draft has ended")}
	}
}
