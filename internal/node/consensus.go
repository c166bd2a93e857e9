package node

import (
	"context"
	"errors"
	"fmt"
	"net/http"

	"connectrpc.com/connect"

	"github.com/fibstore/fibstore/api"
	"github.com/fibstore/fibstore/internal/peerapi"
	"github.com/fibstore/fibstore/raftfsm"
)

// consensus answers other nodes, and stands in for the leader when that is this node.
type consensus struct{ node *Node }

// ConsensusHandler returns the path and the handler of the calls between nodes.
func (n *Node) ConsensusHandler(options ...connect.HandlerOption) (string, http.Handler) {
	return peerapi.NewConsensusHandler(consensus{n}, options...)
}

func (c consensus) Hello(context.Context, *peerapi.HelloRequest) (*peerapi.HelloResponse, error) {
	n := c.node
	response := &peerapi.HelloResponse{
		Id: n.ID(), Founded: n.raft.LastIndex() > 1 || n.identity() != raftfsm.Identity{}, Blank: !n.admitted.Load(),
		Address: n.config.Address, Applied: n.Machine.Applied(), Members: map[string]string{}, MaxLevel: raftfsm.MaxLevel,
	}
	for _, member := range n.Members() {
		response.Members[member.ID] = member.Address
	}
	return response, nil
}

func (c consensus) Join(ctx context.Context, request *peerapi.JoinRequest) (*peerapi.JoinResponse, error) {
	n := c.node
	if !request.Forwarded {
		forwarded := &peerapi.JoinRequest{Id: request.Id, Address: request.Address, Cluster: request.Cluster, Forwarded: true}
		return onLeader(ctx, n, forwarded, true, peerapi.ConsensusClient.Join)
	}
	if err := n.admit(ctx, Member{ID: request.Id, Address: request.Address}, request.Cluster); err != nil {
		return nil, err
	}
	identity := n.Machine.Identity()
	return &peerapi.JoinResponse{Cluster: identity.Cluster[:], Epoch: identity.Epoch[:]}, nil
}

func (c consensus) Checkpoint(ctx context.Context, request *peerapi.CheckpointRequest) (*peerapi.CheckpointResponse, error) {
	ctx, cancel := context.WithTimeout(ctx, peerTimeout/2)
	defer cancel()
	_ = c.node.Machine.Await(ctx, request.Index) // if it fails, the search does
	for _, checkpoint := range c.node.Machine.Checkpoints() {
		if checkpoint.Index == request.Index {
			return &peerapi.CheckpointResponse{Sum: checkpoint.Sum[:]}, nil
		}
	}
	return &peerapi.CheckpointResponse{}, nil
}

func (c consensus) Propose(ctx context.Context, request *peerapi.ProposeRequest) (*peerapi.ProposeResponse, error) {
	command, err := raftfsm.DecodeCommand(request.Command)
	if err != nil {
		return nil, unavailable(fmt.Errorf("forwarding: %w", err))
	}
	outcome, err := c.node.proposeHere(ctx, command)
	return &peerapi.ProposeResponse{Outcome: outcome}, err
}

func (c consensus) ReadIndex(ctx context.Context, _ *peerapi.ReadIndexRequest) (*peerapi.ReadIndexResponse, error) {
	index, err := c.node.readIndex(ctx)
	return &peerapi.ReadIndexResponse{Index: index}, err
}

func (c consensus) ChangeMember(ctx context.Context, request *api.ChangeMemberRequest) (*api.ChangeMemberResponse, error) {
	change, known := memberChanges[request.Change]
	if !known {
		return nil, connect.NewError(connect.CodeInvalidArgument, errors.New("the change must be REMOVE, PROMOTE, DEMOTE or TRANSFER"))
	}
	return &api.ChangeMemberResponse{}, c.node.reconfigure(ctx, func(members []Member) error {
		member, found := find(members, request.Id)
		if !found && (request.Id != "" || request.Change != api.ChangeMemberRequest_TRANSFER) {
			return refuse(connect.CodeNotFound, "the cluster has no member %.80q", request.Id)
		}
		return change(c.node, ctx, member, members)
	})
}

// ChangeMember has the leader carry out an operator's request.
func (n *Node) ChangeMember(ctx context.Context, request *api.ChangeMemberRequest) (*api.ChangeMemberResponse, error) {
	before := n.Leader().ID
	response, err := onLeader(ctx, n, request, false, peerapi.ConsensusClient.ChangeMember)
	// A transfer that succeeds cuts short the call that asked for it, and a retry would make another.
	if request.Change == api.ChangeMemberRequest_TRANSFER && connect.CodeOf(err) == connect.CodeDeadlineExceeded && n.Sync(ctx) == nil {
		if now := n.Leader().ID; now == request.Id || request.Id == "" && now != before {
			return &api.ChangeMemberResponse{}, nil
		}
	}
	return response, err
}

func refuse(code connect.Code, format string, args ...any) error {
	return connect.NewError(code, fmt.Errorf(format, args...))
}
