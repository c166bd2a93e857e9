package netlink

import (
	"cmp"
	"errors"
	"fmt"
	"slices"

	"github.com/fibstore/fibstore/fib"
)

// apply takes all the steps, or else undoes those that it has taken.
func (d *dataplane) apply(steps []step) error {
	order(steps, d.refused)
	forms := d.kernel.newForms()
	for _, s := range steps {
		if err := d.check(s, forms); err != nil && !s.repairs {
			return s.blame(err)
		}
	}
	var repaired, missing int
	var firstMiss error
	for i, s := range steps {
		err := d.check(s, forms)
		if err == nil {
			err = d.kernel.change(s, forms)
		}
		switch {
		case err != nil && !s.repairs:
			d.refused = s.prefix
			return errors.Join(s.blame(err), d.undo(steps[:i], forms))
		case err != nil:
			missing, firstMiss = missing+1, cmp.Or(firstMiss, s.blame(err))
		case s.repairs:
			repaired++
		}
	}
	if repaired > 0 {
		d.options.Log.Info("put routes back into the kernel", "routes", repaired)
	}
	if missing > 0 {
		d.options.Log.Warn("the kernel lacks routes of the live version", "routes", missing, "first", firstMiss)
	}
	return nil
}

// check finds what is wrong with a step without trying it.
func (d *dataplane) check(s step, forms *forms) error {
	if s.new.IsZero() {
		return nil
	}
	if d.taken[s.prefix] {
		return d.kernel.errTaken()
	}
	_, err := forms.of(s.prefix, s.new)
	return err
}

// undo keeps repairs, which are as right for the live version as for the next.
func (d *dataplane) undo(steps []step, forms *forms) (first error) {
	for _, s := range slices.Backward(steps) {
		if s.old, s.new = s.new, s.old; s.repairs {
			continue
		}
		if err := d.kernel.change(s, forms); err != nil && first == nil {
			first = fmt.Errorf("going back: %w", s.blame(err))
		}
	}
	return first
}

func (s step) blame(err error) error {
	if s.new.IsZero() {
		return fmt.Errorf("deleting route %v: %w", s.prefix, err)
	}
	return fmt.Errorf("route %.200s: %w", fib.Route{Prefix: s.prefix, Action: s.new}, err)
}
