package raftfsm

import (
	"errors"
	"fmt"
	"time"

	"github.com/fibstore/fibstore/fib"
	"github.com/fibstore/fibstore/internal/codec"
	"github.com/fibstore/fibstore/pdag"
)

// A Result is the state of a table after a command.
type Result struct {
	// Version is the head. It is new only if Counts has something.
	Version uint64
	Digest  fib.Digest
	fib.Counts
	Routes int
	// Target is the version that the command's Target turned out to mean.
	Target uint64
	// Pinned is the version at which the cards are held, or 0.
	Pinned      uint64
	Publication uint64
	// Deadline is when the new version is undone unless it is confirmed.
	Deadline time.Time
}

// A Reason says why a command or a read was refused.
type Reason uint8

// The reasons. Their numbers are stored, and never change.
const (
	Invalid   Reason = 1 + iota // wrong whatever the state
	NotFound                    // no such table, version, tag or upload
	Exists                      // an add of what is there
	Conflict                    // the table has moved on
	Unsafe                      // needs force, or another step first
	OverLimit                   // past a limit
	Forgotten                   // a retry so late that its first outcome is unknown
)

// A Refusal is an error that every replica gives alike. It changes no table.
type Refusal struct {
	Reason  Reason
	Message string
	// Edit counts from 1 the edit that is to blame, if one is.
	Edit int
}

func (r *Refusal) Error() string { return r.Message }

func refuse(reason Reason, format string, args ...any) error {
	return &Refusal{Reason: reason, Message: fmt.Sprintf(format, args...)}
}

// invalid makes a refusal of an error that depends on the command and the state alone.
func invalid(err error) error {
	if err == nil {
		return nil
	}
	r := &Refusal{Reason: Invalid, Message: err.Error()}
	if errors.Is(err, pdag.ErrExists) {
		r.Reason = Exists
	} else if errors.Is(err, pdag.ErrLimit) {
		r.Reason = OverLimit
	}
	if blamed, ok := errors.AsType[*fib.EditError](err); ok {
		r.Edit = blamed.Index + 1
	}
	return r
}

// An Outcome is a Result or a Refusal, packed for storing and forwarding.
type Outcome []byte

func outcomeOf(result Result, refusal *Refusal) Outcome {
	var w codec.Writer
	if w.Bool(refusal != nil); refusal != nil {
		w.Byte(byte(refusal.Reason))
		w.String(refusal.Message)
		w.Int(refusal.Edit)
		return w.Buf
	}
	w.Buf = append(make([]byte, 0, 64), w.Buf...)
	w.Raw(result.Digest[:])
	for _, number := range []uint64{result.Version, result.Target, result.Pinned, result.Publication} {
		w.Uint(number)
	}
	for _, count := range []int{result.Added, result.Changed, result.Removed, result.Routes} {
		w.Int(count)
	}
	w.Time(result.Deadline)
	return w.Buf
}

// Result returns the result, or else a *Refusal.
func (o Outcome) Result() (result Result, err error) {
	r := codec.NewReader(o)
	if r.Bool() {
		err = &Refusal{Reason: Reason(r.Byte()), Message: r.String(), Edit: r.Int()}
	} else {
		r.Fill(result.Digest[:])
		result.Version, result.Target, result.Pinned, result.Publication = r.Uint(), r.Uint(), r.Uint(), r.Uint()
		result.Added, result.Changed, result.Removed, result.Routes = r.Int(), r.Int(), r.Int(), r.Int()
		result.Deadline = r.Time()
	}
	if broken := r.Finish(); broken != nil {
		return Result{}, fmt.Errorf("a command's outcome is %w: %w", fib.ErrDamaged, broken)
	}
	return result, err
}
