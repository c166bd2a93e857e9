package server

import (
	"context"
	"slices"
	"strings"
	"time"

	"google.golang.org/protobuf/types/known/durationpb"

	"github.com/fibstore/fibstore/api"
	"github.com/fibstore/fibstore/fib"
	"github.com/fibstore/fibstore/internal/node"
	"github.com/fibstore/fibstore/internal/peerapi"
	"github.com/fibstore/fibstore/internal/release"
	"github.com/fibstore/fibstore/internal/transport"
	"github.com/fibstore/fibstore/raftfsm"
)

// askTimeout bounds the wait for a node that may be down.
const askTimeout = time.Second

// cluster is the Cluster service, and replica each node's share of it.
type (
	cluster struct{ *Server }
	replica struct{ *Server }
)

func (s *Server) replica(member node.Member) peerapi.ReplicaClient {
	if member.ID == s.node.ID() {
		return replica{s}
	}
	return s.node.Peer(member.Address).Replica
}

func (c cluster) Status(ctx context.Context, request *api.StatusRequest) (*api.StatusResponse, error) {
	if !request.Stale {
		if err := c.node.Sync(ctx); err != nil {
			return nil, err
		}
	}
	identity := c.node.Machine.Identity()
	response := &api.StatusResponse{
		Leader: c.node.Leader().ID, Cluster: identity.Cluster.String(), Epoch: identity.Epoch.String(), FormatLevel: uint32(c.node.Machine.Level()),
	}
	states, err := c.states()
	for _, state := range states {
		response.Tables = append(response.Tables, &api.TableStatus{
			Name: state.Name, Head: encodeVersion(state.Head), Barrier: uint32(state.Barrier), Oldest: state.First(),
			Pinned: state.Pinned, Tags: state.Tags, Unconfirmed: state.Unconfirmed, ConfirmBy: stamp(state.Deadline),
			Retention: &api.Retention{Versions: state.Retention.Versions, Age: durationpb.New(state.Retention.Age)},
		})
	}
	if !request.TablesOnly {
		response.Nodes = c.nodes(ctx, response.Leader)
	}
	return response, err
}

// states has the default table too, even before its first commit.
func (s *Server) states() ([]raftfsm.State, error) {
	states := s.node.Machine.States()
	at, found := slices.BinarySearchFunc(states, fib.DefaultTable, func(state raftfsm.State, name string) int { return strings.Compare(state.Name, name) })
	if found {
		return states, nil
	}
	err := s.withLocal(fib.DefaultTable, func(table *raftfsm.Table) error {
		states = slices.Insert(states, at, table.State)
		return nil
	})
	return states, err
}

func (c cluster) nodes(ctx context.Context, leader string) []*api.NodeStatus {
	members := c.node.Members()
	nodes, failures := node.AskAll(ctx, members, askTimeout, func(ctx context.Context, member node.Member) (*api.NodeStatus, error) {
		return c.replica(member).Status(ctx, &api.StatusRequest{})
	})
	for i, member := range members {
		if failures[i] != nil {
			nodes[i] = &api.NodeStatus{Error: transport.Cause(failures[i]).Error()}
		}
		nodes[i].Id, nodes[i].Address, nodes[i].Role = member.ID, member.Address, "follower"
		if member.ID == leader {
			nodes[i].Role = "leader"
		} else if !member.Voter {
			nodes[i].Role = "nonvoter"
		}
	}
	return nodes
}

func (r replica) Status(context.Context, *api.StatusRequest) (*api.NodeStatus, error) {
	usage, err := r.node.Machine.Usage()
	return &api.NodeStatus{
		Applied: r.node.Machine.Applied(), Cards: uint32(r.hub.Stats().Cards), Release: release.Name(), Alarm: r.node.Alarm(),
		DatabaseBytes: uint64(usage.DatabaseBytes), FreeBytes: uint64(usage.FreeBytes), MaxFormatLevel: raftfsm.MaxLevel,
	}, err
}
