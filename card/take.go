package card

import (
	"context"
	"errors"
	"fmt"

	"github.com/fibstore/fibstore/api"
	"github.com/fibstore/fibstore/fib"
	"github.com/fibstore/fibstore/internal/fault"
	"github.com/fibstore/fibstore/pdag"
)

// take makes an update live, or else notes why not. From is the card's position
// as the node's cluster counts it.
func (a *Agent) take(ctx context.Context, from position, update *api.FollowResponse_Update, data []byte) {
	err := a.advance(ctx, from, update, data)
	a.setStatus(func(s *Status) {
		switch s.Bytes += uint64(len(data)); {
		case err != nil:
			s.Refused++
		case update.Blob:
			s.Blobs++
		default:
			s.Deltas++
		}
	})
	if a.refusal = ""; err != nil {
		err = fmt.Errorf("version %d: %w", update.Version, err)
		a.complain(err)
		a.refusal = err.Error()
	}
}

func (a *Agent) advance(ctx context.Context, from position, update *api.FollowResponse_Update, data []byte) error {
	if update.Publication < from.publication {
		return fmt.Errorf("it is publication %d, and the card has had %d", update.Publication, from.publication)
	}
	dag, err := decodeUpdate(a.pool, a.live, data, update.Blob)
	if a.wantBlob = err != nil; err != nil {
		return err
	}
	if fault.Planted(fault.DroppedDelta) && !update.Blob && update.Version%8 == 0 {
		dag = a.live.Retain()
	}
	next := from
	next.table, next.publication, next.version, next.digest = a.config.Table, update.Publication, update.Version, dag.Digest()
	// Storing comes first, so that no crash leaves the data plane ahead of the state.
	if err := a.state.save(next, data, update.Blob); err != nil {
		if dag.Release(); errors.Is(err, fib.ErrDamaged) {
			afreshErr := a.startAfresh()
			a.wantBlob, err = afreshErr != nil, errors.Join(err, afreshErr)
		}
		return err
	}
	if err := a.goLive(ctx, next, dag); err != nil {
		if a.live == nil { // going back would leave the next start with no table at all
			a.position = next
			return err
		}
		undoErr := a.state.rewrite(a.position, a.live)
		a.wantBlob = undoErr != nil // a delta would be stored on the wrong base
		return errors.Join(err, undoErr)
	}
	return nil
}

// goLive takes over dag.
func (a *Agent) goLive(ctx context.Context, at position, dag *pdag.DAG) error {
	if err := a.config.Dataplane.Install(ctx, Update{Table: a.config.Table, Version: at.version, DAG: dag}); err != nil {
		dag.Release()
		return fmt.Errorf("data plane %s: %w", a.config.Dataplane.Name(), err)
	}
	if a.live != nil {
		a.live.Release()
	}
	a.position, a.live = at, dag
	a.setStatus(func(s *Status) { s.Version, s.ForwardingDigest, s.Error = at.version, at.digest, "" })
	return nil
}

func (a *Agent) compact() {
	if a.state.bloated() {
		if err := a.state.rewrite(a.position, a.live); err != nil {
			a.complain(err)
		}
	}
}

func (a *Agent) report() *api.FollowRequest {
	report := &api.FollowRequest{Epoch: a.position.epoch[:], Publication: a.position.publication, Error: a.refusal, WantBlob: a.wantBlob}
	if a.live != nil {
		report.Version, report.ForwardingDigest = a.position.version, a.position.digest[:]
	}
	return report
}
