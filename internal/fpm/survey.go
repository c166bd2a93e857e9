package fpm

import (
	"context"
	"errors"
	"net/netip"
	"slices"
	"strconv"

	"github.com/fibstore/fibstore/client"
	"github.com/fibstore/fibstore/fib"
)

// A survey is the routes that, at one version, are the feed's and not zebra's.
// It comes from the cluster alone, so the feed needs no state to survive a restart.
type survey struct {
	table  *table
	mirror *mirror
	at     fib.Version
	// owned counts the feed's routes, and stale is in listing order.
	owned    int
	stale    []staleRoute
	approved bool
}

type staleRoute struct {
	prefix key
	action fib.Action
}

func readAt(version uint64) client.Read { return client.Read{At: strconv.FormatUint(version, 10)} }

// survey lets updates go on while it reads.
func (t *table) survey(ctx context.Context, m *mirror) (s *survey, err error) {
	if err := t.flush(ctx); err != nil { // the backlog may have routes from an earlier connection
		return nil, err
	}
	s = &survey{table: t, mirror: m}
	if s.at, err = t.store.Version(ctx, client.Read{}); errors.Is(err, client.ErrNotFound) {
		return s, nil
	} else if err != nil {
		return nil, err
	}
	for route, err := range t.store.Blame(ctx, netip.Prefix{}, readAt(s.at.Number)) {
		if err != nil {
			return nil, err
		}
		if route.Source != t.feed.Name || route.Group != "" {
			continue
		}
		s.owned++
		t.feed.mu.Lock()
		if prefix := keyOf(route.Prefix); !m.has(prefix) {
			s.stale = append(s.stale, staleRoute{prefix, route.Action})
		}
		t.feed.mu.Unlock()
	}
	return s, nil
}

func (m *mirror) has(prefix key) bool {
	t := m.routes[prefix]
	return t != nil && t.unfit == ""
}

// recheck drops the routes that zebra has sent since. It needs the lock.
func (s *survey) recheck() error {
	if s.table.mirror() != s.mirror || !s.approved && len(s.stale) > 0 && !s.table.feed.session.replay.over() {
		return errOvertaken
	}
	s.stale = slices.DeleteFunc(s.stale, func(route staleRoute) bool { return s.mirror.has(route.prefix) })
	return nil
}

// catchUp moves to the head, and drops the routes that others have changed since.
func (s *survey) catchUp(ctx context.Context) error {
	var head, oldest fib.Version
	taken := map[key]bool{}
	for entry, err := range s.table.store.Log(ctx, client.Filter{Since: readAt(s.at.Number).At}) {
		if err != nil {
			return err
		}
		if head.Number == 0 {
			head = entry.Version
		} else if entry.Hash != oldest.Parent {
			break
		}
		if oldest = entry.Version; entry.Source == s.table.feed.Name || entry.Number == s.at.Number {
			continue
		}
		for change, err := range s.table.store.Changes(ctx, readAt(entry.Number)) {
			if err != nil {
				return err
			}
			if change.Group == "" {
				taken[keyOf(change.Prefix)] = true
			}
		}
	}
	if oldest.Hash != s.at.Hash {
		return errors.New("the table's history was pruned or restored during the sweep")
	}
	s.at, s.stale = head, slices.DeleteFunc(s.stale, func(route staleRoute) bool { return taken[route.prefix] })
	return nil
}
