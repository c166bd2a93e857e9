package client

import (
	"cmp"
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"time"

	"connectrpc.com/connect"
	"google.golang.org/protobuf/types/known/durationpb"

	"github.com/fibstore/fibstore/api"
	"github.com/fibstore/fibstore/fib"
)

// Write holds the options of any write. The zero Write is a plain one.
type Write struct {
	Message string
	// Source names the feed that owns the routes written.
	Source string
	// IfVersion, unless nil, refuses the write unless that is the head.
	IfVersion *uint64
	// ConfirmWithin has the cluster undo the commit unless Confirm comes in time.
	ConfirmWithin time.Duration
	// WaitCards is how long to wait for the connected cards to forward on the
	// result. A pinned table refuses such a write.
	WaitCards time.Duration
	// Force lets an Import remove most of a table, and a Tag move.
	Force bool
	// Barrier, unless nil, is the λ that Apply or Import creates the table with.
	Barrier *int
	// DryRun, unless nil, is called with each change, and nothing is written.
	DryRun func(fib.Change)
	// Progress, unless nil, is called with the number of edits sent so far.
	Progress func(edits int)
	// RequestID is needed only to repeat a write after ErrUnknownOutcome. It is
	// any unique text, and the cluster remembers the last 131,072; a repeat that
	// comes later than that is a new write.
	RequestID string
}

// A Result is the state of a table after a write.
type Result struct {
	// Version is the head. It is new only if Counts has something.
	Version uint64     `json:"version"`
	Digest  fib.Digest `json:"digest"`
	fib.Counts
	Routes int `json:"routes"`
	// Target is the version that was rolled back to, reverted, confirmed, tagged,
	// pinned or unpinned, or the oldest one that a prune left.
	Target uint64 `json:"target,omitzero"`
	// Pinned is the version at which the cards are held, or 0.
	Pinned uint64 `json:"pinned,omitzero"`
	// ConfirmBy is when the commit is undone unless it is confirmed.
	ConfirmBy time.Time `json:"confirm_by,omitzero"`
	// After WaitCards, Cards counts those that forward on the result. Those of
	// the SilentNodes could not be asked.
	Cards       int      `json:"cards,omitzero"`
	SilentNodes []string `json:"silent_nodes,omitzero"`
	// Hazard is the refusal that a dry run's write would get for lack of Force.
	Hazard string `json:"hazard,omitzero"`
}

// Rollback makes a new version with the content of an earlier one.
func (t Table) Rollback(ctx context.Context, version string, w Write) (Result, error) {
	return t.write(ctx, w, &api.WriteRequest{Operation: &api.WriteRequest_Rollback{Rollback: version}})
}

// Revert undoes one version alone. It fails with ErrConflict if later versions changed the same routes.
func (t Table) Revert(ctx context.Context, version string, w Write) (Result, error) {
	return t.write(ctx, w, &api.WriteRequest{Operation: &api.WriteRequest_Revert{Revert: version}})
}

// Confirm keeps the commit that was made with ConfirmWithin.
func (t Table) Confirm(ctx context.Context, w Write) (Result, error) {
	return t.write(ctx, w, &api.WriteRequest{Operation: &api.WriteRequest_Confirm{}})
}

// Tag names a version, and keeps it from being pruned.
func (t Table) Tag(ctx context.Context, name, version string, w Write) (Result, error) {
	tag := &api.WriteRequest_Tag{Name: name, Version: version, Force: w.Force}
	return t.write(ctx, w, &api.WriteRequest{Operation: &api.WriteRequest_Tag_{Tag: tag}})
}

// Untag drops a tag.
func (t Table) Untag(ctx context.Context, name string, w Write) (Result, error) {
	return t.write(ctx, w, &api.WriteRequest{Operation: &api.WriteRequest_Untag{Untag: name}})
}

// Pin holds the cards at a version while commits go on.
func (t Table) Pin(ctx context.Context, version string, w Write) (Result, error) {
	return t.write(ctx, w, &api.WriteRequest{Operation: &api.WriteRequest_Pin{Pin: version}})
}

// Unpin lets the cards follow the head again.
func (t Table) Unpin(ctx context.Context, w Write) (Result, error) {
	return t.write(ctx, w, &api.WriteRequest{Operation: &api.WriteRequest_Unpin{}})
}

// Prune drops the versions before oldest, but for those tagged or pinned.
func (t Table) Prune(ctx context.Context, oldest string, w Write) (Result, error) {
	return t.write(ctx, w, &api.WriteRequest{Operation: &api.WriteRequest_Prune{Prune: oldest}})
}

// Retention says how much of a table's history stays. A zero field sets no bound.
type Retention struct {
	Versions uint64 `json:"versions"`
	// Age counts from when a version stopped being the head.
	Age time.Duration `json:"age_ns"`
}

// SetRetention has the cluster prune the table by itself.
func (t Table) SetRetention(ctx context.Context, r Retention, w Write) (Result, error) {
	retention := &api.Retention{Versions: r.Versions, Age: durationpb.New(r.Age)}
	return t.write(ctx, w, &api.WriteRequest{Operation: &api.WriteRequest_Retention{Retention: retention}})
}

func (t Table) write(ctx context.Context, w Write, request *api.WriteRequest) (Result, error) {
	request.Table, request.Author, request.Message, request.Source = t.name, t.client.options.Author, w.Message, w.Source
	request.IfVersion, request.ForCards = w.IfVersion, w.WaitCards > 0
	if w.ConfirmWithin != 0 {
		request.ConfirmWithin = durationpb.New(w.ConfirmWithin)
	}
	if w.DryRun != nil {
		return t.preview(ctx, request, w.DryRun)
	}
	request.RequestId = cmp.Or(w.RequestID, rand.Text())
	response, err := t.client.commit(ctx, request)
	if err != nil {
		return Result{}, err
	}
	var d decoder
	result := d.result(response)
	if d.err != nil || w.WaitCards <= 0 {
		return result, d.err
	}
	if result.Pinned != 0 && result.Total() > 0 { // the node's check spares a retry, and can race the pin
		return result, fmt.Errorf("the write took effect, but %w: table %s is pinned at version %d", ErrCardsBehind, t.name, result.Pinned)
	}
	err = t.awaitCards(ctx, response, w.WaitCards, &result)
	return result, err
}

func (c *Client) commit(ctx context.Context, request *api.WriteRequest) (*api.WriteResponse, error) {
	start, unsure := time.Now(), false
	response, err := call(ctx, c, func(s server) (*api.WriteResponse, error) {
		if unsure {
			request.RequestAge = durationpb.New(time.Since(start))
		}
		ctx, info := connect.NewClientContext(ctx)
		response, err := s.store.Write(ctx, request)
		if unsure = unsure || mayHaveApplied(err); err == nil {
			c.prefer(info.ResponseHeader().Get(api.LeaderHeader))
		}
		return response, err
	})
	if unsure && err != nil && (errors.Is(err, ErrUnavailable) || errors.Is(err, ErrDenied) || ctx.Err() != nil) {
		return nil, fmt.Errorf("%w: %w", ErrUnknownOutcome, err)
	}
	return response, err
}

func (t Table) preview(ctx context.Context, request *api.WriteRequest, show func(fib.Change)) (result Result, err error) {
	err = stream(ctx, t.client, api.StoreClient.Preview, request, func(d *decoder, page *api.PreviewResponse) bool {
		if page.Result != nil {
			result = d.result(page.Result)
			result.Hazard = page.Hazard
		}
		return each(d, page.Changes, (*decoder).change, func(change fib.Change, _ error) bool {
			show(change)
			return true
		})
	})
	return result, err
}
