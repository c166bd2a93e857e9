// Package labtest is package lab for tests: it fails the test on an error, and
// cleans up after it.
package labtest

import (
	"bytes"
	"context"
	"flag"
	"fmt"
	"log/slog"
	"runtime"
	"slices"
	"strconv"
	"sync"
	"testing"
	"time"

	"github.com/fibstore/fibstore/client"
	"github.com/fibstore/fibstore/fib"
	"github.com/fibstore/fibstore/internal/fibtest"
	"github.com/fibstore/fibstore/internal/lab"
	"github.com/fibstore/fibstore/internal/node"
)

// Patience only turns a hang into a failure.
const Patience = time.Minute

// Main is a TestMain for tests that mostly wait, and so can run side by side.
func Main(m *testing.M) {
	_ = flag.Set("test.parallel", strconv.Itoa(max(runtime.GOMAXPROCS(0), 6))) // -parallel still wins
	m.Run()
}

// A Cluster is a lab that belongs to one test.
type Cluster struct {
	*lab.Lab
	// Client reaches the founders without TLS, and Table is its default table.
	Client *client.Client
	Table  client.Table

	t    testing.TB
	logs logBuffer
}

type logBuffer struct {
	mu   sync.Mutex
	text bytes.Buffer
}

func (b *logBuffer) Write(data []byte) (int, error) {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.text.Write(data)
}

// Logs returns all that the nodes and the cards have logged.
func (c *Cluster) Logs() string {
	c.logs.mu.Lock()
	defer c.logs.mu.Unlock()
	return c.logs.text.String()
}

// Start founds a cluster. Adjust may be nil.
func Start(t testing.TB, size int, adjust func(*lab.Node)) *Cluster {
	t.Helper()
	c := &Cluster{t: t}
	c.Lab = &lab.Lab{Dir: t.TempDir(), Log: slog.New(slog.NewTextHandler(&c.logs, nil))}
	t.Cleanup(func() {
		if err := c.Close(); err != nil {
			t.Error(err)
		}
		if t.Failed() {
			t.Log(c.Logs())
		}
	})
	fibtest.Check(t, c.Found(t.Context(), size, adjust))
	c.Client = c.Dial(c.Addresses()...)
	c.Table = c.Client.Table("")
	return c
}

// Dial returns a patient client.
func (c *Cluster) Dial(servers ...string) *client.Client {
	dialed := fibtest.Must(client.New(client.Options{Servers: servers, Author: "test", Timeout: Patience}))
	c.t.Cleanup(dialed.Close)
	return dialed
}

// On returns the default table by way of one node.
func (c *Cluster) On(n *lab.Node) client.Table { return c.Dial(n.Config.Address).Table("") }

// Write commits change lines as one version.
func (c *Cluster) Write(lines ...string) client.Result {
	c.t.Helper()
	result, err := c.Table.Apply(c.t.Context(), fibtest.Changes(lines...), client.Write{})
	fibtest.Check(c.t, err)
	return result
}

// Churn commits count versions, each of which changes one of a few routes.
func (c *Cluster) Churn(count int) (last client.Result) {
	c.t.Helper()
	head := int(c.Head().Number)
	for i := head; i < head+count; i++ {
		last = c.Write(fmt.Sprintf("replace 172.16.%d.0/24 %v", i%8, fibtest.Gateway(i)))
	}
	return last
}

// Head returns the default table's newest version.
func (c *Cluster) Head() fib.Version {
	c.t.Helper()
	head, err := c.Table.Version(c.t.Context(), client.Read{})
	fibtest.Check(c.t, err)
	return head
}

// Await waits for a condition.
func (c *Cluster) Await(what string, holds func() bool) {
	c.t.Helper()
	fibtest.Check(c.t, lab.Until(c.t.Context(), what, holds))
}

// Leader waits for one.
func (c *Cluster) Leader() (leader *lab.Node) {
	c.t.Helper()
	c.Await("a leader", func() bool { leader = c.Lab.Leader(); return leader != nil })
	return leader
}

// Followers returns the running nodes besides the leader.
func (c *Cluster) Followers() []*lab.Node {
	c.t.Helper()
	leader := c.Leader()
	return slices.DeleteFunc(slices.Clone(c.Nodes), func(n *lab.Node) bool { return n == leader || n.Server == nil })
}

// Stop cuts nodes off with no handover.
func (c *Cluster) Stop(nodes ...*lab.Node) {
	c.t.Helper()
	for _, n := range nodes {
		fibtest.Check(c.t, n.Stop())
	}
}

// Restart starts stopped nodes, and waits until they are ready.
func (c *Cluster) Restart(nodes ...*lab.Node) {
	c.t.Helper()
	for _, n := range nodes {
		fibtest.Check(c.t, n.Start())
	}
	for _, n := range nodes {
		c.Await(n.Config.ID+" to be ready", n.Ready)
	}
}

// Join starts another node, and waits until it is ready. Adjust may be nil.
func (c *Cluster) Join(adjust func(*lab.Node)) *lab.Node {
	c.t.Helper()
	others := c.Addresses()
	n := fibtest.Must(c.NewNode())
	if n.Config.Join = others; adjust != nil {
		adjust(n)
	}
	c.Restart(n)
	return n
}

// AwaitMember waits until the leader lists a node at its address, with or without a vote.
func (c *Cluster) AwaitMember(n *lab.Node, voter bool) {
	c.t.Helper()
	want := node.Member{ID: n.Config.ID, Address: n.Config.Address, Voter: voter}
	c.Await(fmt.Sprint("member ", want), func() bool { return slices.Contains(c.Leader().Server.Node().Members(), want) })
}

// Fault waits until a node stops by itself, closes it, and returns the reason.
func (c *Cluster) Fault(n *lab.Node) error {
	c.t.Helper()
	ctx, cancel := context.WithTimeout(c.t.Context(), Patience)
	defer cancel()
	fault := n.Server.Wait(ctx)
	if fault == nil {
		c.t.Fatalf("node %s still runs", n.Config.ID)
	}
	c.Stop(n)
	return fault
}

// Verify waits until so many replicas are sound and agree, and there is no other.
func (c *Cluster) Verify(replicas int) {
	c.t.Helper()
	fibtest.Eventually(c.t, func() error {
		found, err := c.Client.Verify(c.t.Context())
		if err == nil && (found.Replicas != replicas || len(found.Problems) > 0) {
			err = fmt.Errorf("want %d sound replicas, got %+v", replicas, found)
		}
		return err
	})
}
