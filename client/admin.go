package client

import (
	"cmp"
	"context"
	"io"

	"connectrpc.com/connect"

	"github.com/fibstore/fibstore/api"
	"github.com/fibstore/fibstore/fib"
)

// A Verification is what Verify found. The store is sound if it has no Problems.
type Verification struct {
	Tables []Chain `json:"tables"`
	// Replicas and Cards count those found sound.
	Replicas int      `json:"replicas"`
	Cards    int      `json:"cards"`
	Problems []string `json:"problems"`
	// Notes say what could not be compared.
	Notes []string `json:"notes"`
}

// A Chain is the head of a table's hash chain, which vouches for all versions before it.
type Chain struct {
	Table   string     `json:"name"`
	Version uint64     `json:"version"`
	Hash    fib.Digest `json:"hash"`
	Oldest  uint64     `json:"oldest"`
}

// Verify has every replica recompute its hash chains and digests, and compares
// replicas and cards at equal versions.
func (c *Client) Verify(ctx context.Context) (Verification, error) {
	response, err := call(ctx, c, func(s server) (*api.VerifyResponse, error) { return s.cluster.Verify(ctx, &api.VerifyRequest{}) })
	if err != nil {
		return Verification{}, err
	}
	var d decoder
	chains := decodeAll(&d, response.Tables, func(d *decoder, t *api.VerifyResponse_Table) Chain {
		return Chain{t.Name, t.Head.GetVersion(), d.digest(t.Head.GetHash()), t.Oldest}
	})
	return Verification{chains, int(response.Replicas), int(response.Cards),
		append([]string{}, response.Problems...), append([]string{}, response.Notes...)}, d.err
}

// Backup writes the whole store, with its history. After an error w may have a
// part of it. Of r, only Stale applies.
func (c *Client) Backup(ctx context.Context, w io.Writer, r Read) error {
	var failed error
	err := c.try(ctx, func(s server) error {
		return receiveOnce(ctx, s, func(ctx context.Context) (*connect.ServerStreamForClient[api.BackupResponse], error) {
			return s.cluster.Backup(ctx, &api.BackupRequest{Stale: r.Stale})
		}, func(_ *decoder, page *api.BackupResponse) bool {
			_, failed = w.Write(page.Data)
			return failed == nil
		})
	})
	return cmp.Or(failed, err)
}

// A Compaction is what Compact did on one node.
type Compaction struct {
	Node        string `json:"id"`
	BytesBefore uint64 `json:"bytes_before"`
	BytesAfter  uint64 `json:"bytes_after"`
	Error       string `json:"error,omitzero"`
}

// Compact has each node in turn give its free disk space back. Writes go on meanwhile.
func (c *Client) Compact(ctx context.Context) ([]Compaction, error) {
	response, err := call(ctx, c, func(s server) (*api.CompactResponse, error) { return s.cluster.Compact(ctx, &api.CompactRequest{}) })
	return decodeAll(nil, response.GetNodes(), func(_ *decoder, n *api.CompactResponse_Node) Compaction {
		return Compaction{n.Id, n.BytesBefore, n.BytesAfter, n.Error}
	}), err
}

// RemoveMember takes a node out of the cluster.
func (c *Client) RemoveMember(ctx context.Context, id string) error {
	return c.changeMember(ctx, api.ChangeMemberRequest_REMOVE, id)
}

// PromoteMember gives a vote to a node that has caught up.
func (c *Client) PromoteMember(ctx context.Context, id string) error {
	return c.changeMember(ctx, api.ChangeMemberRequest_PROMOTE, id)
}

// DemoteMember takes a node's vote, and leaves it a replica that feeds cards.
func (c *Client) DemoteMember(ctx context.Context, id string) error {
	return c.changeMember(ctx, api.ChangeMemberRequest_DEMOTE, id)
}

// TransferLeadership makes a node the leader, or any other voter if id is empty.
func (c *Client) TransferLeadership(ctx context.Context, id string) error {
	return c.changeMember(ctx, api.ChangeMemberRequest_TRANSFER, id)
}

func (c *Client) changeMember(ctx context.Context, change api.ChangeMemberRequest_Change, id string) error {
	unsure := false
	return c.try(ctx, func(s server) error {
		_, err := s.cluster.ChangeMember(ctx, &api.ChangeMemberRequest{Change: change, Id: id})
		if unsure && change == api.ChangeMemberRequest_REMOVE && connect.CodeOf(err) == connect.CodeNotFound {
			return nil // the attempt before did it
		}
		unsure = unsure || mayHaveApplied(err)
		return err
	})
}
