package server

import (
	"cmp"
	"context"
	"crypto/sha256"
	"errors"
	"fmt"

	"github.com/fibstore/fibstore/api"
	"github.com/fibstore/fibstore/fib"
	"github.com/fibstore/fibstore/internal/pki"
	"github.com/fibstore/fibstore/raftfsm"
)

// commandOf checks a write, and who asks for it.
func commandOf(ctx context.Context, request *api.WriteRequest) (c *raftfsm.Command, err error) {
	c = &raftfsm.Command{
		Table: cmp.Or(request.Table, fib.DefaultTable), Author: cmp.Or(request.Author, "anonymous"), Message: request.Message, Source: request.Source,
		Request: idOf(ctx, request.RequestId), Age: max(request.RequestAge.AsDuration(), 0),
		IfVersion: request.IfVersion, ConfirmWithin: request.ConfirmWithin.AsDuration(),
	}
	if caller, verified := pki.Caller(ctx); verified {
		c.Author = caller.Name
	}
	var target string
	switch op := request.Operation.(type) {
	case *api.WriteRequest_Apply:
		c.Kind, err = raftfsm.Apply, setEdits(ctx, c, op.Apply)
	case *api.WriteRequest_Import:
		c.Kind, err = raftfsm.Import, setEdits(ctx, c, op.Import)
	case *api.WriteRequest_Rollback:
		c.Kind, target = raftfsm.Rollback, op.Rollback
	case *api.WriteRequest_Revert:
		c.Kind, target = raftfsm.Revert, op.Revert
	case *api.WriteRequest_Confirm:
		c.Kind = raftfsm.Confirm
	case *api.WriteRequest_Tag_:
		c.Kind, c.Name, c.Force, target = raftfsm.Tag, op.Tag.GetName(), op.Tag.GetForce(), op.Tag.GetVersion()
	case *api.WriteRequest_Untag:
		c.Kind, c.Name = raftfsm.Untag, op.Untag
	case *api.WriteRequest_Pin:
		c.Kind, target = raftfsm.Pin, op.Pin
	case *api.WriteRequest_Unpin:
		c.Kind = raftfsm.Unpin
	case *api.WriteRequest_Prune:
		c.Kind, target = raftfsm.Prune, op.Prune
	case *api.WriteRequest_Retention:
		c.Kind, c.Retention = raftfsm.SetRetention, raftfsm.Retention{Versions: op.Retention.GetVersions(), Age: op.Retention.GetAge().AsDuration()}
	default:
		err = refuse(raftfsm.Invalid, "the request names no operation")
	}
	if err == nil {
		c.Target, err = raftfsm.ParseRef(target)
	}
	return c, cmp.Or(err, checkKind(ctx, c, target), c.Check())
}

func checkKind(ctx context.Context, c *raftfsm.Command, target string) error {
	switch c.Kind {
	case raftfsm.Rollback, raftfsm.Revert, raftfsm.Pin, raftfsm.Prune:
		if target == "" {
			return refuse(raftfsm.Invalid, "the request names no version")
		}
	}
	if c.ConfirmWithin != 0 && !c.Kind.Commits() {
		return refuse(raftfsm.Invalid, "only a write that makes a version can await a confirm")
	}
	switch c.Kind {
	case raftfsm.Pin, raftfsm.Unpin, raftfsm.Prune, raftfsm.SetRetention:
		return pki.Require(ctx, "pinning or pruning", pki.Admins)
	}
	return nil
}

// idOf mixes the caller in, so that nobody can touch another's request or upload.
func idOf(ctx context.Context, text string) raftfsm.ID {
	if text == "" {
		return raftfsm.ID{}
	}
	caller, _ := pki.Caller(ctx)
	sum := sha256.Sum256([]byte(caller.Name + "\x00" + text))
	return raftfsm.ID(sum[:])
}

func setEdits(ctx context.Context, c *raftfsm.Command, body *api.WriteRequest_Edits) (err error) {
	c.Upload, c.Pieces, c.Force = idOf(ctx, body.GetUploadId()), int(body.GetPieces()), body.GetForce()
	if body != nil && body.Barrier != nil {
		c.Barrier = new(uint64(*body.Barrier))
	}
	c.Edits, err = packEdits(body.GetEdits())
	if refusal, ok := errors.AsType[*raftfsm.Refusal](err); ok && c.Pieces > 0 {
		refusal.Edit = 0 // its place among all the pieces is not known here
	}
	return err
}

func packEdits(messages []*api.Edit) ([]byte, error) {
	if len(messages) > api.MaxEdits {
		return nil, refuse(raftfsm.OverLimit, "the request has %d edits, and the limit is %d; stage them in pieces", len(messages), api.MaxEdits)
	}
	edits, actions := make([]fib.Edit, len(messages)), map[string]fib.Action{"": {}}
	for i, message := range messages {
		var err error
		if edits[i], err = parseEdit(message, actions); err != nil {
			return nil, &raftfsm.Refusal{Reason: raftfsm.Invalid, Message: fmt.Sprintf("edit %d: %v", i, err), Edit: i + 1}
		}
	}
	return raftfsm.PackEdits(edits), nil
}

func parseEdit(message *api.Edit, actions map[string]fib.Action) (edit fib.Edit, err error) {
	if _, known := api.Edit_Op_name[int32(message.Op)]; !known {
		return edit, fmt.Errorf("unknown op %d", message.Op)
	}
	edit.Op, edit.Group = fib.Op(message.Op), message.Group
	if message.Prefix != "" {
		if edit.Prefix, err = fib.ParsePrefix(message.Prefix); err != nil {
			return edit, err
		}
	}
	var known bool
	if edit.Action, known = actions[message.Action]; !known {
		if edit.Action, err = fib.ParseAction(message.Action); err != nil {
			return edit, err
		}
		actions[message.Action] = edit.Action
	}
	return edit, edit.Check()
}
