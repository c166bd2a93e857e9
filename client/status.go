package client

import (
	"context"
	"time"

	"github.com/fibstore/fibstore/api"
	"github.com/fibstore/fibstore/fib"
)

// Status describes a cluster.
type Status struct {
	// Leader is a node's id. It is empty in a stale answer when there is none.
	Leader  string        `json:"leader"`
	Nodes   []NodeStatus  `json:"nodes"`
	Tables  []TableStatus `json:"tables"`
	Cluster string        `json:"cluster"`
	// Epoch changes with a restore or a forced recovery.
	Epoch string `json:"epoch"`
	// FormatLevel rises to the nodes' least MaxFormatLevel, once all of them answer.
	FormatLevel int `json:"format_level"`
}

// NodeStatus describes a member.
type NodeStatus struct {
	ID      string `json:"id"`
	Address string `json:"address"`
	// Role is "leader", "follower" or "nonvoter".
	Role string `json:"role"`
	// Error is why the node did not answer. The fields below are then zero.
	Error string `json:"error,omitzero"`
	// Applied is the index of its last Raft command.
	Applied       uint64 `json:"applied"`
	Cards         int    `json:"cards"`
	DatabaseBytes uint64 `json:"database_bytes"`
	FreeBytes     uint64 `json:"free_bytes"`
	Release       string `json:"release"`
	Alarm         string `json:"alarm,omitzero"`
	// MaxFormatLevel is the highest that its release knows.
	MaxFormatLevel int `json:"max_format_level"`
}

// TableStatus describes a table.
type TableStatus struct {
	Name    string     `json:"name"`
	Version uint64     `json:"version"`
	Routes  int        `json:"routes"`
	Digest  fib.Digest `json:"digest"`
	// Time is that of the last commit.
	Time    time.Time `json:"time,omitzero"`
	Barrier int       `json:"barrier"`
	// Oldest is the first version that is not pruned.
	Oldest uint64 `json:"oldest"`
	// Pinned is the version at which the cards are held, or 0.
	Pinned uint64            `json:"pinned,omitzero"`
	Tags   map[string]uint64 `json:"tags,omitzero"`
	// Unconfirmed is the version that is undone at ConfirmBy, or 0.
	Unconfirmed uint64    `json:"unconfirmed,omitzero"`
	ConfirmBy   time.Time `json:"confirm_by,omitzero"`
	Retention   Retention `json:"retention"`
}

// Status describes the nodes and the tables. Of r, only Stale applies.
func (c *Client) Status(ctx context.Context, r Read) (Status, error) {
	return c.status(ctx, &api.StatusRequest{Stale: r.Stale})
}

// Tables is the part of Status that waits for no node but the leader.
func (c *Client) Tables(ctx context.Context, r Read) ([]TableStatus, error) {
	status, err := c.status(ctx, &api.StatusRequest{Stale: r.Stale, TablesOnly: true})
	return status.Tables, err
}

func (c *Client) status(ctx context.Context, request *api.StatusRequest) (Status, error) {
	response, err := call(ctx, c, func(s server) (*api.StatusResponse, error) { return s.cluster.Status(ctx, request) })
	if err != nil {
		return Status{}, err
	}
	var d decoder
	status := Status{
		Leader: response.Leader, Cluster: response.Cluster, Epoch: response.Epoch, FormatLevel: int(response.FormatLevel),
		Nodes: decodeAll(&d, response.Nodes, (*decoder).node), Tables: decodeAll(&d, response.Tables, (*decoder).table),
	}
	return status, d.err
}

func (*decoder) node(n *api.NodeStatus) NodeStatus {
	return NodeStatus{
		ID: n.Id, Address: n.Address, Role: n.Role, Error: n.Error, Applied: n.Applied, Cards: int(n.Cards),
		DatabaseBytes: n.DatabaseBytes, FreeBytes: n.FreeBytes, Release: n.Release, Alarm: n.Alarm, MaxFormatLevel: int(n.MaxFormatLevel),
	}
}

func (d *decoder) table(t *api.TableStatus) TableStatus {
	head := d.version(t.Head)
	return TableStatus{
		Name: t.Name, Version: head.Number, Routes: head.Routes, Digest: head.Digest, Time: head.Time, Barrier: int(t.Barrier),
		Oldest: t.Oldest, Pinned: t.Pinned, Tags: t.Tags, Unconfirmed: t.Unconfirmed, ConfirmBy: timeOf(t.ConfirmBy),
		Retention: Retention{t.Retention.GetVersions(), t.Retention.GetAge().AsDuration()},
	}
}
