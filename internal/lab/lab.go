// Package lab runs a whole cluster and its cards inside one process, with real
// Raft over loopback and real fsync. The demo and the tests use it.
package lab

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"path/filepath"
	"slices"
	"sync"
	"time"

	"github.com/fibstore/fibstore/card"
	"github.com/fibstore/fibstore/internal/node"
	"github.com/fibstore/fibstore/internal/pki"
	"github.com/fibstore/fibstore/internal/server"
)

// A Lab is for one goroutine.
type Lab struct {
	Dir   string
	Nodes []*Node
	Cards []*Card
	// Log, unless nil, gets what the nodes and the cards log.
	Log *slog.Logger
}

// A Node can be stopped, reconfigured and started again.
type Node struct {
	Config      node.Config
	Credentials *pki.Credentials
	// Server is nil while the node is stopped.
	Server   *server.Server
	listener net.Listener
}

// A Card is like a Node.
type Card struct {
	Config      card.Config
	Credentials *pki.Credentials
	listener    net.Listener
	stop        func() error
}

func (l *Lab) logger(name string) *slog.Logger {
	return cmp.Or(l.Log, slog.New(slog.DiscardHandler)).With("in", name)
}

// NewNode reserves a port for a node, and does not start it.
func (l *Lab) NewNode() (*Node, error) {
	listener, err := Listen()
	if err != nil {
		return nil, err
	}
	id := fmt.Sprint("n", len(l.Nodes)+1)
	n := &Node{listener: listener, Config: node.Config{ID: id, Dir: filepath.Join(l.Dir, id), Address: listener.Addr().String(), Log: l.logger(id)}}
	l.Nodes = append(l.Nodes, n)
	return n, nil
}

// Found starts a cluster, and returns once it is whole. Adjust may be nil.
func (l *Lab) Found(ctx context.Context, size int, adjust func(*Node)) error {
	var peers []node.Member
	for range size {
		n, err := l.NewNode()
		if err != nil {
			return err
		}
		peers = append(peers, node.Member{ID: n.Config.ID, Address: n.Config.Address, Voter: true})
	}
	for _, n := range l.Nodes {
		if n.Config.Peers = peers; adjust != nil {
			adjust(n)
		}
		if err := n.Start(); err != nil {
			return err
		}
	}
	return Until(ctx, "the cluster to form", func() bool {
		return !slices.ContainsFunc(l.Nodes, func(n *Node) bool { return !n.Ready() || !slices.Equal(n.Server.Node().Members(), peers) })
	})
}

// Until waits for a condition, for up to a minute.
func Until(ctx context.Context, what string, holds func() bool) error {
	ctx, cancel := context.WithTimeout(ctx, time.Minute)
	defer cancel()
	for !holds() {
		select {
		case <-time.After(2 * time.Millisecond):
		case <-ctx.Done():
			return fmt.Errorf("waiting for %s: %w", what, ctx.Err())
		}
	}
	return nil
}

// claim returns the listener that was reserved, or else listens at its address again.
func claim(reserved *net.Listener, address string) (net.Listener, error) {
	listener := *reserved
	if *reserved = nil; listener != nil {
		return listener, nil
	}
	return net.Listen("tcp", address)
}

// Start starts a stopped node.
func (n *Node) Start() error {
	listener, err := claim(&n.listener, n.Config.Address)
	if err == nil {
		n.Server, err = server.Start(n.Config, listener, n.Credentials)
	}
	return err
}

// Ready reports whether the node runs, and is in touch with its cluster.
func (n *Node) Ready() bool { return n.Server != nil && n.Server.Node().Touch().Err() == nil }

// Stop cuts the node's connections, with no handover or other warning.
func (n *Node) Stop() error {
	s, reserved := n.Server, n.listener
	if n.Server, n.listener = nil, nil; reserved != nil {
		return reserved.Close()
	} else if s == nil {
		return nil
	}
	return s.Close()
}

// Leader returns the node that believes it leads, or nil.
func (l *Lab) Leader() *Node {
	for _, n := range l.Nodes {
		if n.Server != nil && n.Server.Node().IsLeader() {
			return n
		}
	}
	return nil
}

// Addresses lists those of all nodes, running or not.
func (l *Lab) Addresses() (addresses []string) {
	for _, n := range l.Nodes {
		addresses = append(addresses, n.Config.Address)
	}
	return addresses
}

// NewCard reserves a port for a card, and does not start it.
func (l *Lab) NewCard() (*Card, error) {
	listener, err := Listen()
	if err != nil {
		return nil, err
	}
	name := fmt.Sprint("card", len(l.Cards)+1)
	c := &Card{listener: listener, Config: card.Config{
		Name: name, StateDir: filepath.Join(l.Dir, name), Servers: l.Addresses(), Address: listener.Addr().String(), Log: l.logger(name),
	}}
	l.Cards = append(l.Cards, c)
	return c, nil
}

// Start starts a stopped card, with a new memory data plane unless Config has one.
func (c *Card) Start() error {
	listener, err := claim(&c.listener, c.Config.Address)
	if err != nil {
		return err
	}
	config := c.Config
	if config.Dataplane == nil {
		config.Dataplane = new(card.Memory)
	}
	ctx, cancel := context.WithCancel(context.Background())
	ended := make(chan error, 1)
	go func() { ended <- server.RunCard(ctx, config, listener, c.Credentials) }()
	c.stop = func() error {
		cancel()
		return <-ended
	}
	return nil
}

// Stop also returns the error that ended the card, if one did.
func (c *Card) Stop() error {
	stop, reserved := c.stop, c.listener
	if c.stop, c.listener = nil, nil; reserved != nil {
		return reserved.Close()
	} else if stop == nil {
		return nil
	}
	return stop()
}

// Close stops everything, and leaves the folder.
func (l *Lab) Close() error {
	failures := make([]error, len(l.Cards)+len(l.Nodes))
	var all sync.WaitGroup
	for i, c := range l.Cards {
		all.Go(func() { failures[i] = c.Stop() })
	}
	for i, n := range l.Nodes {
		all.Go(func() { failures[len(l.Cards)+i] = n.Stop() })
	}
	all.Wait()
	return errors.Join(failures...)
}
