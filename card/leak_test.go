package card_test

import (
	"context"
	"log/slog"
	"net/http"
	"testing"

	"connectrpc.com/connect"

	"github.com/fibstore/fibstore/api"
	"github.com/fibstore/fibstore/internal/fibtest"
	"github.com/fibstore/fibstore/internal/lab"
	"github.com/fibstore/fibstore/internal/labtest"
	"github.com/fibstore/fibstore/internal/transport"
)

// A namelessNode gives a welcome that no card accepts, and keeps the stream open.
type namelessNode struct{}

func (namelessNode) Follow(ctx context.Context, stream *connect.BidiStream[api.FollowRequest, api.FollowResponse]) error {
	err := stream.Send(&api.FollowResponse{})
	<-ctx.Done()
	return err
}

func TestRetriesLeaveNoConnectionOpen(t *testing.T) {
	t.Parallel()
	listener, mux := fibtest.Must(lab.Listen()), http.NewServeMux()
	mux.Handle(api.NewFeedHandler(namelessNode{}))
	t.Cleanup(transport.Serve(listener, nil, mux, slog.New(slog.DiscardHandler)).Close)
	path := labtest.NewProxy(t, listener.Addr().String())
	startCard(t, "lc1", path.Address)
	fibtest.Check(t, lab.Until(t.Context(), "the old connections to close", func() bool { return path.Made.Load() >= 8 && path.Open.Load() <= 1 }))
}
