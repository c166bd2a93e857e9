package console

import (
	"context"
	"errors"
	"sync/atomic"
	"time"

	"golang.org/x/sync/singleflight"

	"github.com/fibstore/fibstore/client"
)

const (
	// electionWait outlasts most elections.
	electionWait = 2500 * time.Millisecond
	// outageWait is for when the quorum was lost already, so that pages stay quick.
	outageWait = 200 * time.Millisecond
)

// A quorum tells whether reads can be linearizable now.
type quorum struct {
	ctx context.Context
	// client is its own, since a refusal moves a client on to the next node, which
	// would take the pages' stale reads from a live node to a dead one.
	client *client.Client
	probes singleflight.Group
	lost   atomic.Bool
}

func (q *quorum) holds(ctx context.Context) bool {
	wait := electionWait
	if q.lost.Load() {
		wait = outageWait
	}
	select {
	case <-q.probes.DoChan("", q.probe):
	case <-time.After(wait):
		q.lost.Store(true)
	case <-ctx.Done():
	}
	return !q.lost.Load()
}

// probe outlives the page that asked, so that a slow cluster is also found to be back.
func (q *quorum) probe() (any, error) {
	ctx, cancel := context.WithTimeout(q.ctx, pageTimeout)
	defer cancel()
	_, err := q.client.Table("").Version(ctx, client.Read{})
	q.lost.Store(errors.Is(err, client.ErrUnavailable) || ctx.Err() != nil)
	return nil, err
}
