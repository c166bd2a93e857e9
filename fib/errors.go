package fib

import "errors"

// ErrDamaged is wrapped by every error about stored or transferred data that
// fails its checks: a blob, a delta, a snapshot, a database or a card's state.
var ErrDamaged = errors.New("damaged")

// ErrNewerFormat is wrapped by every error about data that only a later
// release can read. The data is left untouched.
var ErrNewerFormat = errors.New("format is newer than this release reads")

// An EditError blames one edit for the refusal of a whole commit.
type EditError struct {
	Index int // counts the commit's edits from 0
	Err   error
}

func (e *EditError) Error() string { return e.Err.Error() }

func (e *EditError) Unwrap() error { return e.Err }
