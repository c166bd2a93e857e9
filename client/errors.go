package client

import (
	"errors"

	"connectrpc.com/connect"

	"github.com/fibstore/fibstore/api"
	"github.com/fibstore/fibstore/fib"
	"github.com/fibstore/fibstore/internal/transport"
)

// The kinds of error, for errors.Is. A write that fails has changed nothing,
// unless its error is ErrUnknownOutcome or ErrCardsBehind. An error that is due
// to one edit is also a *fib.EditError.
var (
	ErrInvalid  = errors.New("invalid request")
	ErrNotFound = errors.New("no such table, version, tag or node")
	ErrExists   = errors.New("it exists")
	// ErrConflict means that the table has moved on, as from Write.IfVersion.
	ErrConflict = errors.New("conflict")
	// ErrUnsafe means that the request needs force, or another step first.
	ErrUnsafe = errors.New("unsafe")
	ErrLimit  = errors.New("limit exceeded")
	ErrDenied = errors.New("permission denied")
	// ErrUnavailable means that no node could serve the call in time.
	ErrUnavailable = errors.New("the cluster is unavailable")
	// ErrUnknownOutcome means that a write may have taken effect, or may yet.
	// Sending it again with the same Write.RequestID is safe.
	ErrUnknownOutcome = errors.New("the write may or may not have taken effect")
	// ErrCardsBehind means that a write took effect, but not all cards have it yet.
	ErrCardsBehind = errors.New("not all cards have it")
)

var kinds = map[connect.Code]error{
	connect.CodeInvalidArgument:    ErrInvalid,
	connect.CodeNotFound:           ErrNotFound,
	connect.CodeAlreadyExists:      ErrExists,
	connect.CodeAborted:            ErrConflict,
	connect.CodeFailedPrecondition: ErrUnsafe,
	connect.CodeResourceExhausted:  ErrLimit,
	connect.CodePermissionDenied:   ErrDenied,
	connect.CodeUnauthenticated:    ErrDenied,
	connect.CodeUnavailable:        ErrUnavailable,
	connect.CodeUnknown:            ErrUnknownOutcome,
	connect.CodeDataLoss:           fib.ErrDamaged,
}

// A kindedError has a server's own words, and is one of the kinds.
type kindedError struct {
	kind    error
	message string
}

func (e kindedError) Error() string { return e.message }
func (e kindedError) Unwrap() error { return e.kind }

func retryable(err error) bool {
	switch connect.CodeOf(err) {
	case connect.CodeUnavailable, connect.CodeDeadlineExceeded, connect.CodeCanceled:
		return true
	case connect.CodePermissionDenied, connect.CodeUnauthenticated, connect.CodeUnimplemented:
		return false
	}
	return !connect.IsWireError(err) && !unencodable(err)
}

// unencodable is true of a request that never left, since some text in it is not UTF-8.
func unencodable(err error) bool {
	var cause interface{ InvalidUTF8() bool }
	return errors.As(err, &cause)
}

// mayHaveApplied is false for the failures that are sure to have changed nothing.
func mayHaveApplied(err error) bool {
	if _, unsent := errors.AsType[transport.DialError](err); unsent || err == nil {
		return false
	}
	return retryable(err) && (!connect.IsWireError(err) || connect.CodeOf(err) != connect.CodeUnavailable)
}

func refusal(err error) error {
	if unencodable(err) {
		return kindedError{ErrInvalid, "messages, names and versions must be UTF-8"}
	}
	coded, ok := errors.AsType[*connect.Error](err)
	if !ok {
		return err
	}
	err = kindedError{kinds[coded.Code()], transport.Cause(coded).Error()}
	for _, detail := range coded.Details() {
		value, _ := detail.Value() // a detail of a later release is of no use here
		if blame, ok := value.(*api.Blame); ok {
			return &fib.EditError{Index: int(blame.Edit), Err: err}
		}
	}
	return err
}
