package server

import (
	"cmp"
	"context"
	"iter"
	"net/netip"
	"slices"

	"connectrpc.com/connect"

	"github.com/fibstore/fibstore/api"
	"github.com/fibstore/fibstore/blob"
	"github.com/fibstore/fibstore/fib"
	"github.com/fibstore/fibstore/raftfsm"
	"github.com/fibstore/fibstore/wal"
)

func (s store) Routes(ctx context.Context, request *api.RoutesRequest, stream *connect.ServerStream[api.RoutesResponse]) error {
	within, err := optionalPrefix(request.Prefix)
	if err != nil {
		return err
	}
	return s.withView(ctx, request, request.At, func(v view) error {
		var subjects []wal.Subject
		encode := func(e *encoder, record fib.Record) *api.Record {
			subjects = append(subjects, wal.Subject{Prefix: record.Prefix, Group: record.Group})
			return e.record(record)
		}
		return paged(v.records(within, request.GroupsOnly), encode, func(records []*api.Record) (err error) {
			page := &api.RoutesResponse{Version: v.number, Records: records}
			if request.Blame {
				if page.Origins, err = v.blame(subjects, records); err != nil {
					return err
				}
			}
			subjects = subjects[:0]
			return stream.Send(page)
		})
	})
}

func optionalPrefix(text string) (netip.Prefix, error) {
	if text == "" {
		return netip.Prefix{}, nil
	}
	prefix, err := fib.ParsePrefix(text)
	return prefix, invalid(err)
}

func (v view) records(within netip.Prefix, groupsOnly bool) iter.Seq[fib.Record] {
	routes, groups := v.content.Routes(), slices.Collect(v.content.DAG().Groups())
	if within.IsValid() {
		routes = v.content.RoutesWithin(within)
	}
	if within.IsValid() && len(groups) > 0 {
		used := map[string]bool{}
		for route := range routes {
			used[route.Action.Group()] = true
		}
		groups = slices.DeleteFunc(groups, func(group fib.Group) bool { return !used[group.Name] })
	}
	return func(yield func(fib.Record) bool) {
		for _, group := range groups {
			if !yield(fib.Record{Group: group.Name, Action: group.Action}) {
				return
			}
		}
		if !groupsOnly {
			routes(func(route fib.Route) bool { return yield(fib.Record{Prefix: route.Prefix, Action: route.Action}) })
		}
	}
}

// blame sets each record's version and source, and describes the versions named.
func (v view) blame(subjects []wal.Subject, records []*api.Record) (origins []*api.Version, err error) {
	err = v.table.History(func(tx *wal.Tx) error {
		if _, err := v.table.Stored(tx, v.number); err != nil { // pruned meanwhile
			return err
		}
		reader, seen := tx.Reader(v.table.Name), map[uint64]bool{0: true}
		for i, subject := range subjects {
			if subject == (wal.Subject{}) {
				continue
			}
			stored := reader.At(subject, v.number)
			if records[i].Version, records[i].Source = stored.Version, stored.Source; seen[stored.Version] {
				continue
			}
			seen[stored.Version] = true
			if version, kept := tx.Version(v.table.Name, stored.Version); kept {
				origins = append(origins, encodeVersion(version))
			}
		}
		return nil
	})
	return origins, err
}

func parseAddresses(texts []string) ([]netip.Addr, error) {
	if len(texts) > api.MaxAddresses {
		return nil, refuse(raftfsm.OverLimit, "the request has %d addresses, and the limit is %d", len(texts), api.MaxAddresses)
	}
	addrs := make([]netip.Addr, len(texts))
	for i, text := range texts {
		var err error
		if addrs[i], err = fib.ParseAddr(text); err != nil {
			return nil, invalid(err)
		}
	}
	return addrs, nil
}

// checkAnswerSize keeps many lookups of very wide actions from making a huge response.
func (e *encoder) checkAnswerSize() error {
	const maxAnswerBytes = 32 << 20
	if e.bytes > maxAnswerBytes {
		return refuse(raftfsm.OverLimit, "the answer is over the limit of %d MiB; ask for fewer addresses at once", maxAnswerBytes>>20)
	}
	return nil
}

func (s store) Lookup(ctx context.Context, request *api.LookupRequest) (*api.LookupResponse, error) {
	addrs, err := parseAddresses(request.Addresses)
	if err != nil {
		return nil, err
	}
	response := &api.LookupResponse{}
	return response, s.withView(ctx, request, request.At, func(v view) (err error) {
		var e encoder
		subjects, named := make([]wal.Subject, len(addrs)), map[string]bool{"": true}
		for i, addr := range addrs {
			route, _ := v.content.Lookup(addr)
			subjects[i].Prefix = route.Prefix
			response.Records = append(response.Records, e.record(fib.Record{Prefix: route.Prefix, Action: route.Action}))
			if name := route.Action.Group(); request.Explain && !named[name] {
				hops, _ := v.content.DAG().Group(name)
				named[name], response.Groups = true, append(response.Groups, e.record(fib.Record{Group: name, Action: hops}))
			}
		}
		if response.Version, err = v.number, e.checkAnswerSize(); err == nil && request.Explain {
			response.Origins, err = v.blame(subjects, response.Records)
		}
		return err
	})
}

func (s store) Export(ctx context.Context, request *api.ExportRequest, stream *connect.ServerStream[api.ExportResponse]) error {
	layout, err := blob.ParseLayout(cmp.Or(request.Layout, blob.Wide.String()))
	if err != nil {
		return invalid(err)
	}
	return s.withView(ctx, request, request.At, func(v view) error {
		return s.heavily(ctx, func() error {
			version, err := v.table.Version(v.number)
			if err != nil {
				return err
			}
			data, err := blob.Encode(v.content.DAG(), layout)
			if err != nil {
				return refuse(raftfsm.OverLimit, "%v", err)
			}
			page := &api.ExportResponse{Version: encodeVersion(version)}
			for page.Data = range slices.Chunk(data, dataChunk) {
				if err := stream.Send(page); err != nil {
					return err
				}
				page.Version = nil
			}
			return nil
		})
	})
}
