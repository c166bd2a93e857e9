package server

import (
	"context"
	"errors"
	"fmt"
	"strings"

	"connectrpc.com/connect"

	"github.com/fibstore/fibstore/api"
	"github.com/fibstore/fibstore/fib"
	"github.com/fibstore/fibstore/raftfsm"
)

var codes = map[raftfsm.Reason]connect.Code{
	raftfsm.Invalid:   connect.CodeInvalidArgument,
	raftfsm.NotFound:  connect.CodeNotFound,
	raftfsm.Exists:    connect.CodeAlreadyExists,
	raftfsm.Conflict:  connect.CodeAborted,
	raftfsm.Unsafe:    connect.CodeFailedPrecondition,
	raftfsm.OverLimit: connect.CodeResourceExhausted,
	raftfsm.Forgotten: connect.CodeUnknown,
}

func refuse(reason raftfsm.Reason, format string, args ...any) error {
	return &raftfsm.Refusal{Reason: reason, Message: fmt.Sprintf(format, args...)}
}

func invalid(err error) error {
	if err == nil {
		return nil
	}
	return refuse(raftfsm.Invalid, "%v", err)
}

// coded gives an error its code. What is not a refusal is this node's own
// trouble, which another may not share.
func coded(err error) error {
	if _, done := errors.AsType[*connect.Error](err); done || err == nil {
		return err
	}
	code, text := connect.CodeUnavailable, errors.New(strings.ToValidUTF8(err.Error(), "?"))
	refusal, refused := errors.AsType[*raftfsm.Refusal](err)
	if refused {
		code = codes[refusal.Reason]
	} else if errors.Is(err, fib.ErrDamaged) {
		code = connect.CodeDataLoss
	}
	result := connect.NewError(code, text)
	if refused && refusal.Edit > 0 {
		if detail, err := connect.NewErrorDetail(&api.Blame{Edit: uint32(refusal.Edit - 1)}); err == nil {
			result.AddDetail(detail)
		}
	}
	return result
}

// coder passes every handler's error through coded.
type coder struct{}

func (coder) WrapUnary(next connect.UnaryFunc) connect.UnaryFunc {
	return func(ctx context.Context, request connect.AnyRequest) (connect.AnyResponse, error) {
		response, err := next(ctx, request)
		return response, coded(err)
	}
}

func (coder) WrapStreamingHandler(next connect.StreamingHandlerFunc) connect.StreamingHandlerFunc {
	return func(ctx context.Context, conn connect.StreamingHandlerConn) error { return coded(next(ctx, conn)) }
}

func (coder) WrapStreamingClient(next connect.StreamingClientFunc) connect.StreamingClientFunc {
	return next
}
