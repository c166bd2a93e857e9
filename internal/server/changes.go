package server

import (
	"context"
	"time"

	"connectrpc.com/connect"

	"github.com/fibstore/fibstore/api"
	"github.com/fibstore/fibstore/internal/fanout"
	"github.com/fibstore/fibstore/pdag"
	"github.com/fibstore/fibstore/raftfsm"
)

func (s store) Diff(ctx context.Context, request *api.DiffRequest, stream *connect.ServerStream[api.DiffResponse]) error {
	return s.withView(ctx, request, request.To, func(to view) error {
		return s.viewOf(ctx, to.table, request.From, func(from view) error {
			if request.Forwarding {
				return paged(pdag.DiffForwarding(from.content.DAG(), to.content.DAG()), (*encoder).rangeChange, func(ranges []*api.DiffResponse_Range) error {
					return stream.Send(&api.DiffResponse{From: from.number, To: to.number, Ranges: ranges})
				})
			}
			return paged(pdag.Diff(from.content, to.content), (*encoder).change, func(changes []*api.Change) error {
				return stream.Send(&api.DiffResponse{From: from.number, To: to.number, Changes: changes})
			})
		})
	})
}

func (s store) Watch(ctx context.Context, request *api.WatchRequest, stream *connect.ServerStream[api.ShowResponse]) error {
	// Each round writes the database, so versions should share one.
	const pace = 20 * time.Millisecond
	sent, err := s.startWatch(ctx, request, stream)
	for touch := s.node.Touch(); err == nil; time.Sleep(pace) {
		changed := s.node.Machine.Changed()
		err = s.withLocal(request.Table, func(table *raftfsm.Table) error {
			for ; sent < table.Head.Number; sent++ {
				if err := sendVersion(ctx, table, sent+1, selection{}, stream); err != nil {
					return err
				}
			}
			return nil
		})
		if err != nil {
			break
		}
		select {
		case <-changed:
		case <-touch.Done():
			return fanout.ErrOutOfTouch
		case <-ctx.Done():
			return ctx.Err()
		}
	}
	return err
}

func (s store) startWatch(ctx context.Context, request *api.WatchRequest, stream *connect.ServerStream[api.ShowResponse]) (after uint64, err error) {
	if err := s.node.Sync(ctx); err != nil {
		return 0, err
	}
	err = s.withLocal(request.Table, func(table *raftfsm.Table) error {
		if after, err = resolve(table, request.After); err != nil {
			return err
		}
		version, err := table.Version(after)
		if err != nil {
			return err
		}
		if request.Hash != "" && request.Hash != version.Hash.String() {
			return refuse(raftfsm.Conflict, "version %d of table %s is not the one that was seen before: the cluster was restored or replaced", after, table.Name)
		}
		return stream.Send(&api.ShowResponse{Start: &api.Position{Version: after, Hash: version.Hash.String()}})
	})
	return after, err
}
