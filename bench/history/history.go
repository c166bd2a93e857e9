// Package history measures what versions cost: each row's peer is the same work
// on a smaller table, a shorter history or an earlier moment.
package history

import (
	"context"
	"fmt"
	"net/netip"
	"os"
	"time"

	"github.com/fibstore/fibstore/bench/suite"
	"github.com/fibstore/fibstore/client"
	"github.com/fibstore/fibstore/fib"
	"github.com/fibstore/fibstore/internal/lab"
)

// Run is the history suite.
func Run(r *suite.Run) error {
	for _, part := range []struct {
		name string
		run  func(*store) error
	}{{"rollback", rollbackAndDiff}, {"versions", retainedVersions}, {"tables", similarTables}, {"log", logOfPrefix}, {"churn", endlessChurn}} {
		if r.Wants(part.name) {
			if err := withStore(r, part.run); err != nil {
				return fmt.Errorf("%s: %w", part.name, err)
			}
		}
	}
	return nil
}

// A store is one node in this process, so that its heap can be weighed.
type store struct {
	*suite.Run
	node   *lab.Node
	client *client.Client
	// err is the first failure. After it, nothing more is done.
	err error
	// idleHeap is the process's before the node started.
	idleHeap uint64
}

func withStore(r *suite.Run, run func(*store) error) (err error) {
	s, l := &store{Run: r, idleHeap: suite.LiveHeap()}, &lab.Lab{}
	if l.Dir, err = os.MkdirTemp(r.Dir, "node-"); err != nil {
		return err
	}
	defer l.Close()
	if err := l.Found(r.Context, 1, nil); err != nil {
		return err
	}
	s.node = l.Nodes[0]
	if s.client, err = client.New(client.Options{Servers: l.Addresses()}); err != nil {
		return err
	}
	return run(s)
}

func (s *store) do(work func(context.Context) error) time.Duration {
	start := time.Now()
	if s.err == nil {
		s.err = work(s.Context)
	}
	return time.Since(start)
}

// heap is the node's live heap in MiB, with its database up to date.
func (s *store) heap() float64 {
	s.do(func(context.Context) error { return s.node.Server.Node().Machine.Flush() })
	return suite.MiB(suite.LiveHeap() - s.idleHeap)
}

func (s *store) apply(table string, edits []fib.Edit) (result client.Result) {
	s.do(func(ctx context.Context) (err error) {
		result, err = s.client.Table(table).Apply(ctx, edits, client.Write{})
		return err
	})
	return result
}

// redirect returns edits that send count routes, spread over the table, to a
// gateway that depends on round.
func redirect(routes []fib.Edit, count, round int) []fib.Edit {
	const gateways = 1000
	action, _ := fib.Forward(fib.NextHop{Gateway: netip.AddrFrom4([4]byte{100, 127, byte(round % gateways >> 8), byte(round % gateways)})})
	edits := make([]fib.Edit, min(count, len(routes)))
	for i := range edits {
		edits[i] = fib.Edit{Prefix: routes[(round*7919+i*(len(routes)/len(edits)))%len(routes)].Prefix, Action: action}
	}
	return edits
}

// sample returns the groups, and an even spread of count routes.
func sample(table *suite.Table, count int) (edits, routes []fib.Edit) {
	groups := len(table.Edits) - len(table.Routes)
	edits = append(edits, table.Edits[:groups]...)
	for i := range min(count, len(table.Routes)) {
		edits = append(edits, table.Routes[i*max(len(table.Routes)/count, 1)])
	}
	return edits, edits[groups:]
}
