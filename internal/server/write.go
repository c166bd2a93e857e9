package server

import (
	"context"
	"time"

	"connectrpc.com/connect"

	"github.com/fibstore/fibstore/api"
	"github.com/fibstore/fibstore/pdag"
	"github.com/fibstore/fibstore/raftfsm"
)

// store is the Store service.
type store struct{ *Server }

func (s store) Write(ctx context.Context, request *api.WriteRequest) (*api.WriteResponse, error) {
	command, err := commandOf(ctx, request)
	// A retry may have taken effect before the pin, and must get its first outcome.
	if err == nil && request.ForCards && command.Age == 0 {
		err = s.refuseIfPinned(ctx, command)
	}
	if err != nil {
		return nil, err
	}
	result, err := s.node.Propose(ctx, command)
	if err != nil {
		return nil, err
	}
	if leader := s.node.Leader(); leader.ID != "" && !s.node.IsLeader() {
		info, _ := connect.CallInfoForHandlerContext(ctx)
		info.ResponseHeader().Set(api.LeaderHeader, leader.Address)
	}
	return encodeResult(result), nil
}

func (s store) refuseIfPinned(ctx context.Context, command *raftfsm.Command) error {
	if !command.Kind.Commits() {
		return nil
	}
	if err := s.node.Sync(ctx); err != nil {
		return err
	}
	table, err := s.node.Machine.Table(command.Table)
	if err != nil {
		return nil // the write makes the table, or gets the same error
	}
	defer table.Release()
	if table.Pinned != 0 {
		return refuse(raftfsm.Unsafe, "table %s is pinned at version %d, so the cards would not see this write, and nothing was written; unpin it, or do not wait for the cards", table.Name, table.Pinned)
	}
	return nil
}

func (s store) Preview(ctx context.Context, request *api.WriteRequest, stream *connect.ServerStream[api.PreviewResponse]) error {
	command, err := commandOf(ctx, request)
	if err == nil {
		err = s.node.Sync(ctx)
	}
	if err != nil {
		return err
	}
	command.Time = time.Now()
	return s.heavily(ctx, func() error {
		return s.node.Machine.Preview(command, func(result raftfsm.Result, from, to *pdag.Table, hazard error) error {
			page := &api.PreviewResponse{Result: encodeResult(result)}
			if hazard != nil {
				page.Hazard = hazard.Error()
			}
			return paged(pdag.Diff(from, to), (*encoder).change, func(changes []*api.Change) error {
				defer page.Reset()
				page.Changes = changes
				return stream.Send(page)
			})
		})
	})
}

func (s store) Stage(ctx context.Context, request *api.StageRequest) (*api.StageResponse, error) {
	edits, err := packEdits(request.Edits)
	if err == nil {
		_, err = s.node.Propose(ctx, &raftfsm.Command{Kind: raftfsm.Stage, Upload: idOf(ctx, request.UploadId), Pieces: int(request.Piece), Edits: edits})
	}
	return &api.StageResponse{}, err
}

func (s store) Discard(ctx context.Context, request *api.DiscardRequest) (*api.DiscardResponse, error) {
	_, err := s.node.Propose(ctx, &raftfsm.Command{Kind: raftfsm.Discard, Upload: idOf(ctx, request.UploadId)})
	return &api.DiscardResponse{}, err
}
