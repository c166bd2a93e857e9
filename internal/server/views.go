package server

import (
	"cmp"
	"context"
	"fmt"
	"time"

	"github.com/fibstore/fibstore/fib"
	"github.com/fibstore/fibstore/pdag"
	"github.com/fibstore/fibstore/raftfsm"
)

// A read is any request that has these fields.
type read interface {
	GetTable() string
	GetStale() bool
}

func (s *Server) sync(ctx context.Context, stale bool) error {
	if !stale {
		return s.node.Sync(ctx)
	}
	if !s.node.Named() {
		return fmt.Errorf("node %s has no data yet", s.node.ID())
	}
	return nil
}

// withTable calls use with a table that is as fresh as the request asks.
func (s *Server) withTable(ctx context.Context, request read, use func(*raftfsm.Table) error) error {
	if err := s.sync(ctx, request.GetStale()); err != nil {
		return err
	}
	return s.withLocal(request.GetTable(), use)
}

func (s *Server) withLocal(name string, use func(*raftfsm.Table) error) error {
	table, err := s.node.Machine.Table(cmp.Or(name, fib.DefaultTable))
	if err != nil {
		return err
	}
	defer table.Release()
	return use(table)
}

func resolve(table *raftfsm.Table, text string) (uint64, error) {
	ref, err := raftfsm.ParseRef(text)
	if err != nil {
		return 0, err
	}
	return table.Resolve(ref, time.Now())
}

// A view is one version of a table, with its routes.
type view struct {
	table   *raftfsm.Table
	number  uint64
	content *pdag.Table
}

func (s *Server) withView(ctx context.Context, request read, at string, use func(view) error) error {
	return s.withTable(ctx, request, func(table *raftfsm.Table) error { return s.viewOf(ctx, table, at, use) })
}

func (s *Server) viewOf(ctx context.Context, table *raftfsm.Table, at string, use func(view) error) error {
	number, err := resolve(table, at)
	if err != nil {
		return err
	}
	content := table.Resident(number)
	if content == nil {
		err = s.heavily(ctx, func() (err error) {
			content, err = table.Content(number)
			return err
		})
	}
	if err != nil {
		return err
	}
	defer content.Release()
	return use(view{table, number, content})
}

// heavily bounds how many calls at once may take memory in proportion to a table.
func (s *Server) heavily(ctx context.Context, work func() error) error {
	const patience = 10 * time.Second
	select {
	case s.heavy <- struct{}{}:
		defer func() { <-s.heavy }()
		return work()
	case <-time.After(patience):
		return fmt.Errorf("the node is busy: the limit on exports, backups, dry runs and rebuilds of old versions is %d at once", maxHeavyCalls)
	case <-ctx.Done():
		return ctx.Err()
	}
}
