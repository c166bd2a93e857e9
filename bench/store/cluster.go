package store

import (
	"context"
	"errors"
	"log/slog"
	"os"
	"path/filepath"
	"slices"
	"time"

	"github.com/fibstore/fibstore/bench/suite"
	"github.com/fibstore/fibstore/card"
	"github.com/fibstore/fibstore/client"
	"github.com/fibstore/fibstore/fib"
	"github.com/fibstore/fibstore/internal/fleet"
	"github.com/fibstore/fibstore/internal/lab"
)

// A cluster is fibstore as a system.
type cluster struct {
	fleet   *fleet.Fleet
	client  *client.Client
	table   client.Table
	fetches int
}

// startCluster returns a cluster to close, also with an error.
func startCluster(r *suite.Run, binary string) (c *cluster, err error) {
	c = &cluster{}
	if c.fleet, err = newFleet(r, binary); err != nil {
		return c, err
	}
	if err := c.fleet.Found(r.Context, nodes); err != nil {
		return c, err
	}
	if c.client, err = client.New(client.Options{Servers: c.fleet.Addresses(), Timeout: time.Minute}); err == nil {
		c.table = c.client.Table("")
	}
	return c, err
}

func (c *cluster) nodes() []*fleet.Process { return c.fleet.Nodes }
func (c *cluster) close()                  { closeFleet(c.fleet) }

func (c *cluster) load(ctx context.Context, edits []fib.Edit) error {
	_, err := c.table.Import(ctx, edits, client.Write{})
	return err
}

func (c *cluster) update(ctx context.Context, edits []fib.Edit) error {
	for edits := range slices.Chunk(edits, batch) {
		if _, err := c.table.Apply(ctx, edits, client.Write{}); err != nil {
			return err
		}
	}
	return nil
}

func (c *cluster) put(ctx context.Context, edit fib.Edit) (uint64, error) {
	result, err := c.table.Apply(ctx, []fib.Edit{edit}, client.Write{})
	if err == nil && result.Total() == 0 {
		err = errors.New("a write changed nothing")
	}
	return result.Version, err
}

// fetch is a whole card: the table is checked, stored, synced and live. Each
// fetch asks a node that has not encoded the blob yet.
func (c *cluster) fetch(ctx context.Context) (int, error) {
	dir, err := os.MkdirTemp(c.fleet.Dir, "card-")
	if err != nil {
		return 0, err
	}
	c.fetches++
	agent, err := card.Open(ctx, card.Config{
		Name: "new", StateDir: dir, Servers: []string{c.fleet.Nodes[c.fetches%nodes].Address}, Dataplane: new(card.Memory), Log: slog.New(slog.DiscardHandler),
	})
	if err != nil {
		return 0, err
	}
	running, stop := context.WithCancel(ctx)
	go func() {
		defer stop()
		err = lab.Until(ctx, "the card's table", func() bool { return agent.Status().Blobs > 0 })
	}()
	agent.Run(running)
	return int(agent.Status().Bytes), errors.Join(err, agent.Close())
}

func (c *cluster) databaseBytes(node *fleet.Process) int64 {
	return fileSize(filepath.Join(node.Dir, "state.db"))
}

func fileSize(path string) int64 {
	info, err := os.Stat(path)
	if err != nil {
		return 0
	}
	return info.Size()
}
