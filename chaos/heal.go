//go:build linux

package chaos

import (
	"context"
	"errors"
	"fmt"
	"os"
	"slices"
	"strings"
	"time"

	"github.com/fibstore/fibstore/client"
	"github.com/fibstore/fibstore/internal/fault"
)

func (r *run) sleep(d time.Duration) {
	select {
	case <-time.After(d):
	case <-r.ctx.Done():
	}
}

// await returns the condition's last error if that lasts.
func (r *run) await(bound time.Duration, condition func(context.Context) error) error {
	for deadline := time.Now().Add(bound); ; r.sleep(25 * time.Millisecond) {
		ctx, cancel := context.WithTimeout(r.ctx, 10*time.Second)
		err := condition(ctx)
		cancel()
		if _, final := errors.AsType[violation](err); err == nil || final || time.Now().After(deadline) || r.ctx.Err() != nil {
			return err
		}
	}
}

// converge is await for what must come about once the faults have stopped.
func (c *cluster) converge(what string, condition func(context.Context) error) error {
	err := c.await(c.Bound, func(ctx context.Context) error {
		if err := c.revive(); err != nil {
			return err
		}
		return condition(ctx)
	})
	if _, named := errors.AsType[violation](err); err != nil && !named {
		return violation{convergenceChecker, fmt.Errorf("after %v, still waiting for %s: %w", c.Bound, what, err)}
	}
	return err
}

// The reasons for which a process may end by itself, besides damage.
var excuses = []string{fault.CrashNotice, "no space left on device", "input/output error", "file too large", "must be started again"}

// revive starts what has ended, as an operator's service manager would, and
// replaces the disk of a node that says that it is damaged.
func (c *cluster) revive() error {
	const tail = 3000
	for _, h := range c.all() {
		if h.Running() {
			continue
		}
		words := h.lastWords()
		said := func(text string) bool { return strings.Contains(words, text) }
		switch killed := h.ended && h.ExitCode() <= 0; {
		case h.doomed && said("is damaged") && h.table == "" && !said("goroutine "):
			c.say("  %s says that it is damaged, and gets a new disk", h.Name)
			if err := c.wipe(h); err != nil {
				return err
			}
		case said("goroutine "), !killed && !slices.ContainsFunc(excuses, said):
			return violation{processesChecker, fmt.Errorf("%s ended with status %d:\n%s", h.Name, h.ExitCode(), words[max(len(words)-tail, 0):])}
		}
		if err := h.Start(); err != nil {
			return err
		}
	}
	return nil
}

// wipe leaves a stopped node with no data, and a command line that lets it rejoin.
func (c *cluster) wipe(node *host) error {
	if !slices.Contains(node.Command, "--peers") && !slices.Contains(node.Command, "--join") {
		node.Command = append(node.Command, "--join", strings.Join(c.fronts(), ","))
	}
	node.doomed = false
	return os.RemoveAll(node.Dir)
}

// awaitWhole returns once every node votes and serves linearizable reads.
func (c *cluster) awaitWhole() error {
	return c.converge("all nodes to serve", func(ctx context.Context) error {
		for _, node := range c.nodes {
			status, err := node.direct.Status(ctx, client.Read{})
			if err != nil {
				return fmt.Errorf("%s: %w", node.Name, err)
			}
			if len(status.Nodes) != len(c.nodes) || slices.ContainsFunc(status.Nodes, func(n client.NodeStatus) bool { return n.Role == "nonvoter" || n.Error != "" }) {
				return fmt.Errorf("%s sees %+v", node.Name, status.Nodes)
			}
		}
		return nil
	})
}

func (c *cluster) heal() error {
	c.network.Set(nil)
	for _, h := range c.all() {
		if err := h.order(fault.Orders{}); err != nil {
			return err
		}
	}
	return c.awaitWhole()
}

// roles returns the leader, and the others in a seeded order.
func (c *cluster) roles() (leader *host, followers []*host, err error) {
	order := c.random.Perm(len(c.nodes))
	err = c.converge("a leader", func(ctx context.Context) error {
		status, err := c.operator.Status(ctx, client.Read{})
		leader, followers = nil, nil
		for _, i := range order {
			if node := c.nodes[i]; node.Name == status.Leader {
				leader = node
			} else {
				followers = append(followers, node)
			}
		}
		if err == nil && leader == nil {
			err = fmt.Errorf("the leader is %q", status.Leader)
		}
		return err
	})
	return leader, followers, err
}
