package netlink

import (
	"context"
	"errors"
	"fmt"
	"iter"
	"net/netip"
	"strconv"
	"time"

	"github.com/fibstore/fibstore/card"
	"github.com/fibstore/fibstore/client"
	"github.com/fibstore/fibstore/fib"
	"github.com/fibstore/fibstore/pdag"
)

// fetchTimeout is below the time for which a node waits for a card's report.
const fetchTimeout = 4 * time.Minute

// routes are one version's, as they were given.
type routes struct {
	*pdag.Table
	version uint64
}

// resolve replaces a group by its next hops.
func (r *routes) resolve(action fib.Action) fib.Action {
	if action.Kind() == fib.KindGroup {
		action, _ = r.DAG().Group(action.Group())
	}
	return action
}

// at returns the resolved action of exactly this prefix. R may be nil.
func (r *routes) at(prefix netip.Prefix) fib.Action {
	if r == nil {
		return fib.Action{}
	}
	action, _ := r.Get(prefix)
	return r.resolve(action)
}

// A source reads routes from the cluster.
type source struct {
	client *client.Client
	pool   *pdag.Pool
}

// fetch returns the routes from which the update's DAG was folded. It reads only
// their difference from base, if there is one and the cluster still has it.
func (s source) fetch(ctx context.Context, update card.Update, base *routes) (*routes, error) {
	ctx, cancel := context.WithTimeout(ctx, fetchTimeout)
	defer cancel()
	table, at := s.client.Table(update.Table), client.Read{At: strconv.FormatUint(update.Version, 10)}
	want, err := table.Version(ctx, at)
	if err != nil {
		return nil, err
	}
	if want.ForwardingDigest != update.DAG.Digest() {
		return nil, fmt.Errorf("its version %d has the forwarding digest %s, and the card's has %s, as after a restore",
			update.Version, want.ForwardingDigest.Short(), update.DAG.Digest().Short())
	}
	if base != nil {
		// The base may be pruned, or its number may now be another version's.
		next, err := build(base.Table, table.Diff(ctx, strconv.FormatUint(base.version, 10), at), want)
		if err == nil || errors.Is(err, client.ErrUnavailable) {
			return next, err
		}
	}
	empty, err := s.pool.NewTable(update.DAG.Barrier())
	if err != nil {
		return nil, err
	}
	defer empty.Release()
	return build(empty, table.Routes(ctx, netip.Prefix{}, at), want)
}

func build[Item interface{ Edit() fib.Edit }](base *pdag.Table, items iter.Seq2[Item, error], want fib.Version) (*routes, error) {
	draft := base.Draft()
	defer draft.Discard()
	for item, err := range items {
		if err == nil {
			err = draft.Apply(item.Edit())
		}
		if err != nil {
			return nil, err
		}
	}
	table, err := draft.Commit()
	if err != nil {
		return nil, err
	}
	if table.Digest() != want.Digest || table.DAG().Digest() != want.ForwardingDigest {
		table.Release()
		return nil, fmt.Errorf("they do not have the digests of version %d", want.Number)
	}
	return &routes{table, want.Number}, nil
}
