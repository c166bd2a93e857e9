//go:build linux

package chaos

import (
	"encoding/json"
	"fmt"
	"net"
	"os"
	"slices"
	"strings"
	"time"

	"github.com/fibstore/fibstore/chaos/internal/proxy"
	"github.com/fibstore/fibstore/client"
	"github.com/fibstore/fibstore/internal/fault"
	"github.com/fibstore/fibstore/internal/fleet"
)

const (
	cardCount = 3
	// A short Raft log makes snapshots, and the need for them, common.
	snapshotEntries = "300"
)

// A host is a node or a card.
type host struct {
	*fleet.Process
	// front is a node's address as all others know it: that of its proxy.
	front string
	// direct reaches a node past the proxy.
	direct *client.Client
	table  string // of a card
	// logged is how much of its log has been accounted for.
	logged int
	// doomed is set while its disk is damaged, so that it may stop and say so.
	doomed bool
	// ended is set from when the harness ends it until it starts again.
	ended bool
}

func (h *host) Kill() {
	h.ended = true
	h.Process.Kill()
}

func (h *host) Stop() error {
	h.ended = true
	return h.Process.Stop()
}

func (h *host) Start() error {
	h.ended = false
	return h.Process.Start()
}

type cluster struct {
	*run
	fleet        *fleet.Fleet
	network      *proxy.Network
	nodes, cards []*host
	// spare is a node that joins and leaves.
	spare *host
	// operator reaches all nodes past the proxies.
	operator *client.Client
	hosts    int
}

func startCluster(r *run) (c *cluster, err error) {
	c = &cluster{run: r, fleet: &fleet.Fleet{Binary: r.Binary, Dir: r.Dir}, network: &proxy.Network{}}
	var peers, direct []string
	for i := range r.Nodes + 1 {
		if c.spare, err = c.newNode(fmt.Sprint("n", i+1)); err != nil {
			return c, err
		}
		if i < r.Nodes {
			c.nodes, peers, direct = append(c.nodes, c.spare), append(peers, c.spare.Name+"="+c.spare.front), append(direct, c.spare.Address)
		}
	}
	for _, node := range c.nodes {
		if err := c.serve(node, "--peers", strings.Join(peers, ",")); err != nil {
			return c, err
		}
	}
	for i := range cardCount {
		card, err := c.newHost(fmt.Sprint("card", i+1))
		if err != nil {
			return c, err
		}
		card.table, c.cards = tables[i%len(tables)], append(c.cards, card)
		card.Command = []string{r.Binary, "card", "--name", card.Name, "--table", card.table, "--state", card.Dir, "--listen", card.Address, "--server", strings.Join(c.fronts(), ",")}
		if err := card.Start(); err != nil {
			return c, err
		}
	}
	if c.operator, err = client.New(client.Options{Servers: direct, Author: "operator", Timeout: r.Bound}); err != nil {
		return c, err
	}
	return c, c.awaitWhole()
}

func (c *cluster) newHost(name string) (*host, error) {
	process, err := c.fleet.NewProcess(name)
	c.hosts++
	ip := fmt.Sprint("127.0.0.", 10+c.hosts)
	c.network.Name(ip, name)
	process.Env = []string{fault.SourceVariable + "=" + ip, fault.BugVariable + "=" + c.Bug, fault.OrdersVariable + "=" + process.Dir + ".orders"}
	return &host{Process: process}, err
}

func (c *cluster) newNode(name string) (*host, error) {
	node, err := c.newHost(name)
	if err != nil {
		return nil, err
	}
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		return nil, err
	}
	node.front = listener.Addr().String()
	c.network.Front(listener, name, node.Address)
	node.direct, err = client.New(client.Options{Servers: []string{node.Address}, Timeout: time.Millisecond})
	return node, err
}

// serve starts a node, with the flags that say how it finds its cluster.
func (c *cluster) serve(node *host, flags ...string) error {
	node.Command = append([]string{
		c.Binary, "serve", "--data", node.Dir, "--id", node.Name, "--listen", node.Address, "--advertise", node.front, "--snapshot-entries", snapshotEntries,
	}, flags...)
	return node.Start()
}

func (c *cluster) fronts() (addresses []string) {
	for _, node := range c.nodes {
		addresses = append(addresses, node.front)
	}
	return addresses
}

func (c *cluster) all() []*host { return slices.Concat(c.nodes, c.cards) }

func (h *host) order(orders fault.Orders) error {
	data, err := json.Marshal(orders)
	if err != nil {
		return err
	}
	return os.WriteFile(h.Dir+".orders", data, 0o600)
}

// lastWords returns what the host has logged since the last call.
func (h *host) lastWords() string {
	log := h.Log()
	words := log[min(h.logged, len(log)):]
	h.logged = len(log)
	return words
}

// close leaves the nodes' stacks in their logs after a failure, since a hang says nothing by itself.
func (c *cluster) close(failed bool) {
	if failed {
		for _, node := range c.nodes {
			node.Dump()
		}
	}
	c.fleet.Close()
	c.network.Close()
}
