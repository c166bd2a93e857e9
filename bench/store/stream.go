package store

import (
	"context"
	"crypto/rand"
	"errors"

	"connectrpc.com/connect"

	"github.com/fibstore/fibstore/api"
	"github.com/fibstore/fibstore/blob"
	"github.com/fibstore/fibstore/client"
	"github.com/fibstore/fibstore/internal/transport"
)

// A stream is a card with no table: it reports each delta's digest without
// applying it, as etcd's watchers also only receive.
type stream struct {
	*connect.BidiStreamForClientSimple[api.FollowRequest, api.FollowResponse]
	epoch []byte
}

// Where a delta names its result.
const digestStart, digestEnd = 43, 75

// openStream returns one that is up to date, and lasts until ctx ends.
func (c *cluster) openStream(ctx context.Context, node int) (s *stream, err error) {
	head, err := c.table.Version(ctx, client.Read{})
	if err != nil {
		return nil, err
	}
	http := transport.NewClient(nil)
	s = &stream{}
	if s.BidiStreamForClientSimple, err = api.NewFeedClient(http, http.URL(c.fleet.Nodes[node].Address), transport.Options()).Follow(ctx); err != nil {
		return nil, err
	}
	context.AfterFunc(ctx, func() {
		_, _ = s.CloseRequest(), s.CloseResponse() // nobody is left to hear of a failure
		http.CloseIdleConnections()
	})
	err = s.Send(&api.FollowRequest{
		Hello:   &api.FollowRequest_Hello{Name: "stream-" + rand.Text(), Table: c.table.Name(), Format: blob.FormatVersion},
		Version: head.Number, ForwardingDigest: head.ForwardingDigest[:],
	})
	if err == nil {
		_, err = s.next(func(uint64) {})
	}
	return s, err
}

// next takes one delta, and returns its size.
func (s *stream) next(seen func(version uint64)) (int, error) {
	for {
		message, err := s.Receive()
		switch update := message.GetUpdate(); {
		case err != nil:
			return 0, err
		case message.Welcome != nil:
			s.epoch = message.Welcome.Epoch
		case update != nil && (update.Blob || int(update.Size) != len(message.Data)):
			return 0, errors.New("a stream was sent more than a small delta")
		case update != nil:
			seen(update.Version)
			return len(message.Data), s.Send(&api.FollowRequest{
				Epoch: s.epoch, Publication: update.Publication, Version: update.Version, ForwardingDigest: message.Data[digestStart:digestEnd],
			})
		}
	}
}

func (c *cluster) subscribe(ctx context.Context, node int, seen func(uint64)) error {
	s, err := c.openStream(ctx, node)
	if err != nil {
		return err
	}
	go func() {
		for err := error(nil); err == nil; { // a stream that breaks shows as a write that never arrives
			_, err = s.next(seen)
		}
	}()
	return nil
}
