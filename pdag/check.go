package pdag

import (
	"fmt"

	"github.com/fibstore/fibstore/fib"
)

// checkGroups makes sure that no route is left with a group that t lacks. Only
// the suspects can be missing, so most commits look at no route at all.
func (t *Table) checkGroups(base *Table, suspects map[string]int) error {
	if len(t.dag.groups.sorted) > fib.MaxGroups {
		return errTooManyGroups
	}
	missing := map[string]int{}
	for name, index := range suspects {
		if _, found := t.dag.Group(name); !found {
			missing[name] = index
		}
	}
	if len(missing) == 0 {
		return nil
	}
	for route := range t.Routes() {
		name := route.Action.Group()
		index, isMissing := missing[name]
		if !isMissing {
			continue
		}
		if _, existed := base.dag.Group(name); existed {
			return &fib.EditError{Index: index, Err: fmt.Errorf("group %s cannot be deleted: route %v uses it", name, route.Prefix)}
		}
		return &fib.EditError{Index: index, Err: fmt.Errorf("group %s is not defined, and route %v uses it", name, route.Prefix)}
	}
	return nil
}

func (t *Table) checkActionLimit() error {
	if t.actionBound <= fib.MaxActions {
		return nil
	}
	distinct := map[fib.Action]struct{}{}
	for route := range t.Routes() {
		if distinct[route.Action] = struct{}{}; len(distinct) > fib.MaxActions {
			return fmt.Errorf("%w: a table holds at most %d distinct actions", ErrLimit, fib.MaxActions)
		}
	}
	t.actionBound = len(distinct)
	return nil
}
