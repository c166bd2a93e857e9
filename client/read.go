package client

import (
	"context"
	"fmt"
	"io"
	"iter"
	"net/netip"
	"slices"
	"strconv"
	"time"

	"github.com/fibstore/fibstore/api"
	"github.com/fibstore/fibstore/blob"
	"github.com/fibstore/fibstore/fib"
)

// Read holds the options of a read. The zero Read is a linearizable one of the head.
type Read struct {
	At string
	// Stale answers from the node asked, with no quorum.
	Stale bool
}

// Routes yields the groups and then the routes, in listing order. If within is
// valid it yields only the routes at and below it, after the groups that they use.
func (t Table) Routes(ctx context.Context, within netip.Prefix, r Read) iter.Seq2[fib.Record, error] {
	request := &api.RoutesRequest{Table: t.name, Stale: r.Stale, At: r.At, Prefix: prefixText(within)}
	return list(ctx, t.client, api.StoreClient.Routes, request, (*api.RoutesResponse).GetRecords, (*decoder).record)
}

// Groups yields the groups by name.
func (t Table) Groups(ctx context.Context, r Read) iter.Seq2[fib.Group, error] {
	request := &api.RoutesRequest{Table: t.name, Stale: r.Stale, At: r.At, GroupsOnly: true}
	return list(ctx, t.client, api.StoreClient.Routes, request, (*api.RoutesResponse).GetRecords, func(d *decoder, r *api.Record) fib.Group {
		return fib.Group{Name: r.Group, Action: d.action(r.Action)}
	})
}

func prefixText(prefix netip.Prefix) string {
	if !prefix.IsValid() {
		return ""
	}
	return prefix.String()
}

// An Origin is a record, with the commit that set it unless that is pruned.
type Origin struct {
	fib.Record
	Time    time.Time `json:"time,omitzero"`
	Author  string    `json:"author,omitzero"`
	Message string    `json:"message,omitzero"`
}

type origins map[uint64]Origin

func (o origins) learn(versions []*api.Version) {
	for _, v := range versions {
		o[v.Version] = Origin{Time: timeOf(v.Time), Author: v.Author, Message: v.Message}
	}
}

func (o origins) decode(d *decoder, record *api.Record) Origin {
	origin := o[record.Version]
	origin.Record = d.record(record)
	return origin
}

// Blame is Routes, with who set each one and when.
func (t Table) Blame(ctx context.Context, within netip.Prefix, r Read) iter.Seq2[Origin, error] {
	request := &api.RoutesRequest{Table: t.name, Stale: r.Stale, At: r.At, Prefix: prefixText(within), Blame: true}
	known := origins{}
	return list(ctx, t.client, api.StoreClient.Routes, request, func(page *api.RoutesResponse) []*api.Record {
		clear(known)
		known.learn(page.Origins)
		return page.Records
	}, known.decode)
}

// An Answer is the route that matches an address. Its Action is zero if none does.
type Answer struct {
	Origin
	// NextHops are those of the group that the action names, after Explain.
	NextHops fib.Action `json:"next_hops,omitzero"`
}

// Lookup returns an answer for each address, with its prefix and action, all from one version.
func (t Table) Lookup(ctx context.Context, addrs []netip.Addr, r Read) (version uint64, answers []Answer, err error) {
	return t.lookup(ctx, addrs, r, false)
}

// Explain is Lookup, with each route's origin.
func (t Table) Explain(ctx context.Context, addrs []netip.Addr, r Read) (version uint64, answers []Answer, err error) {
	return t.lookup(ctx, addrs, r, true)
}

func (t Table) lookup(ctx context.Context, addrs []netip.Addr, r Read, explain bool) (version uint64, answers []Answer, err error) {
	var d decoder
	for _, texts := range addressBatches(addrs) {
		request := &api.LookupRequest{Table: t.name, Stale: r.Stale, At: r.At, Addresses: texts, Explain: explain}
		response, err := call(ctx, t.client, func(s server) (*api.LookupResponse, error) { return s.store.Lookup(ctx, request) })
		if err != nil {
			return 0, nil, err
		}
		known, groups := origins{}, map[string]fib.Action{}
		known.learn(response.Origins)
		for _, group := range response.Groups {
			groups[group.Group] = d.action(group.Action)
		}
		for _, record := range response.Records {
			origin := known.decode(&d, record)
			answers = append(answers, Answer{origin, groups[origin.Action.Group()]})
		}
		version, r.At = response.Version, strconv.FormatUint(response.Version, 10)
	}
	d.checkCount(len(answers), len(addrs))
	return version, answers, d.err
}

func (d *decoder) checkCount(answers, addresses int) {
	if answers != addresses {
		d.check(fmt.Errorf("it has %d answers for %d addresses", answers, addresses))
	}
}

// addressBatches returns at least one batch.
func addressBatches(addrs []netip.Addr) [][]string {
	if len(addrs) == 0 {
		return [][]string{nil}
	}
	texts := make([]string, len(addrs))
	for i, addr := range addrs {
		texts[i] = addr.String()
	}
	return slices.Collect(slices.Chunk(texts, api.MaxAddresses))
}

// Export writes a version as a blob. After an error w may have a part of it.
func (t Table) Export(ctx context.Context, w io.Writer, layout blob.Layout, r Read) (version fib.Version, err error) {
	var failed error
	request := &api.ExportRequest{Table: t.name, Stale: r.Stale, At: r.At, Layout: layout.String()}
	err = stream(ctx, t.client, api.StoreClient.Export, request, func(d *decoder, page *api.ExportResponse) bool {
		if page.Version != nil {
			version = d.version(page.Version)
		}
		_, failed = w.Write(page.Data)
		return failed == nil
	})
	if failed != nil {
		return version, failed
	}
	return version, err
}
