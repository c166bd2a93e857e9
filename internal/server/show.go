package server

import (
	"cmp"
	"context"
	"net/netip"

	"connectrpc.com/connect"

	"github.com/fibstore/fibstore/api"
	"github.com/fibstore/fibstore/raftfsm"
	"github.com/fibstore/fibstore/wal"
)

// skipsPerRead keeps each transaction short on the way to a late page.
const skipsPerRead = 1 << 13

func (s store) Show(ctx context.Context, request *api.ShowRequest, stream *connect.ServerStream[api.ShowResponse]) error {
	within, err := optionalPrefix(request.Prefix)
	if err != nil {
		return err
	}
	return s.withTable(ctx, request, func(table *raftfsm.Table) error {
		number, err := resolve(table, request.Version)
		if err != nil {
			return err
		}
		if !request.WithoutChanges {
			return sendVersion(ctx, table, number, selection{within: within, skip: request.Skip, limit: request.Limit}, stream)
		}
		version, err := table.Version(number)
		if err != nil {
			return err
		}
		return stream.Send(&api.ShowResponse{Version: encodeVersion(version)})
	})
}

// A selection is the changes of a version that are still to be sent. The zero one has all.
type selection struct {
	within             netip.Prefix
	skip, limit, taken uint32
	next               wal.Subject
	encoder            encoder
}

// sendVersion reads each page in a transaction of its own, and sends it after that.
func sendVersion(ctx context.Context, table *raftfsm.Table, number uint64, part selection, stream *connect.ServerStream[api.ShowResponse]) (err error) {
	part.next.Prefix = part.within // the routes below a prefix follow it in listing order
	for first, more := true, true; more && err == nil; first = false {
		page := &api.ShowResponse{}
		err = table.History(func(tx *wal.Tx) error {
			if oldest := tx.Oldest(table.Name); number < oldest && number > 0 {
				return refuse(raftfsm.NotFound, "the changes of version %d of table %s are pruned: the oldest one kept is version %d", number, table.Name, oldest)
			}
			version, err := table.Stored(tx, number)
			if more = part.fill(page, tx, table.Name, number); first {
				page.Version = encodeVersion(version)
			}
			return err
		})
		if err = cmp.Or(err, ctx.Err()); err == nil && (first || len(page.Changes) > 0) {
			err = stream.Send(page)
		}
	}
	return err
}

func (s *selection) fill(page *api.ShowResponse, tx *wal.Tx, table string, number uint64) (more bool) {
	skipped := 0
	for change := range tx.Changes(table, number, s.next) {
		switch {
		case s.within.IsValid() && !s.within.Contains(change.Prefix.Addr()), s.limit > 0 && s.taken == s.limit:
			return false
		case skipped == skipsPerRead || s.encoder.full(len(page.Changes)):
			s.next = wal.Subject{Prefix: change.Prefix, Group: change.Group}
			return true
		case s.skip > 0:
			s.skip, skipped = s.skip-1, skipped+1
		default:
			s.taken, page.Changes = s.taken+1, append(page.Changes, s.encoder.change(change))
		}
	}
	return false
}
