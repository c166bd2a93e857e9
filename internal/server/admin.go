package server

import (
	"context"
	"errors"
	"io"
	"os"

	"connectrpc.com/connect"

	"github.com/fibstore/fibstore/api"
	"github.com/fibstore/fibstore/internal/transport"
)

func (c cluster) ChangeMember(ctx context.Context, request *api.ChangeMemberRequest) (*api.ChangeMemberResponse, error) {
	return c.node.ChangeMember(ctx, request)
}

// Backup goes by way of a file, so that a slow reader holds no transaction open.
func (c cluster) Backup(ctx context.Context, request *api.BackupRequest, stream *connect.ServerStream[api.BackupResponse]) error {
	if err := c.sync(ctx, request.Stale); err != nil {
		return err
	}
	return c.heavily(ctx, func() error {
		file, err := os.CreateTemp(c.node.Dir(), ".backup-*")
		if err != nil {
			return err
		}
		if os.Remove(file.Name()) != nil { // Windows keeps an open file
			defer os.Remove(file.Name()) //nolint:errcheck // nothing more can be done
		}
		defer file.Close()
		if err := c.node.Machine.Backup(file); err != nil {
			return err
		}
		chunk := make([]byte, dataChunk)
		for offset := int64(0); ; offset += dataChunk {
			n, err := file.ReadAt(chunk, offset)
			if err != nil && !errors.Is(err, io.EOF) {
				return err
			}
			if err := stream.Send(&api.BackupResponse{Data: chunk[:n]}); err != nil || n < dataChunk {
				return err
			}
		}
	})
}

func (c cluster) Compact(ctx context.Context, request *api.CompactRequest) (*api.CompactResponse, error) {
	if err := c.node.Sync(ctx); err != nil {
		return nil, err
	}
	response := &api.CompactResponse{}
	for _, member := range c.node.Members() {
		done, err := c.replica(member).Compact(ctx, request)
		if err != nil {
			done = &api.CompactResponse_Node{Error: transport.Cause(err).Error()}
		}
		done.Id, response.Nodes = member.ID, append(response.Nodes, done)
	}
	return response, nil
}

func (r replica) Compact(ctx context.Context, _ *api.CompactRequest) (*api.CompactResponse_Node, error) {
	done, machine := &api.CompactResponse_Node{}, r.node.Machine
	return done, r.heavily(ctx, func() error {
		syncErr := r.node.Sync(ctx) // so that a prune just before counts
		before, beforeErr := machine.Usage()
		err := machine.Compact()
		after, afterErr := machine.Usage()
		done.BytesBefore, done.BytesAfter = uint64(before.DatabaseBytes), uint64(after.DatabaseBytes)
		return errors.Join(syncErr, beforeErr, err, afterErr)
	})
}
