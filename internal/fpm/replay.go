package fpm

import "time"

// strictPeriods is the number of quiet times for which any new route puts the sweep off.
const strictPeriods = 10

// A replay guesses when zebra has sent all that it has, since nothing marks that.
// Changes to known routes say nothing about it. A full BGP table never stops
// gaining and losing routes, so after a while only net growth of over 1% counts.
type replay struct {
	quiet       time.Duration
	start, grew time.Time
	// size counts routes and next hops, and mark is what it was at grew.
	size, mark int
	now        func() time.Time
}

func newReplay(quiet time.Duration, start time.Time) replay {
	return replay{quiet: quiet, start: start, grew: start, now: time.Now}
}

func (r *replay) grow() {
	const slack = 10
	if r.size++; r.size > r.mark+max(r.mark/100, slack) {
		r.grew, r.mark = r.now(), r.size
	} else {
		r.stir()
	}
}

func (r *replay) shrink() { r.size-- }

// stir is for a message that may be part of the replay.
func (r *replay) stir() {
	if now := r.now(); now.Sub(r.start) < strictPeriods*r.quiet {
		r.grew, r.mark = now, r.size
	}
}

func (r *replay) over() bool { return r.now().Sub(r.grew) >= r.quiet }
