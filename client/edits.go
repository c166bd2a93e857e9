package client

import (
	"cmp"
	"context"
	"crypto/rand"
	"errors"
	"math"
	"time"

	"github.com/fibstore/fibstore/api"
	"github.com/fibstore/fibstore/fib"
)

// A piece must fit a request, and should make a Raft entry of well under 1 MiB.
const (
	editsPerPiece = api.MaxEdits / 2
	bytesPerPiece = api.MaxRequestBytes / 2
)

// Apply makes any number of edits, in order, as one version.
func (t Table) Apply(ctx context.Context, edits []fib.Edit, w Write) (Result, error) {
	body := &api.WriteRequest_Edits{}
	return t.writeEdits(ctx, edits, w, body, &api.WriteRequest{Operation: &api.WriteRequest_Apply{Apply: body}})
}

// Import makes the table hold only what the edits set, as one version. Removing
// over half of a table of 100 routes or more needs Force.
func (t Table) Import(ctx context.Context, edits []fib.Edit, w Write) (Result, error) {
	body := &api.WriteRequest_Edits{}
	return t.writeEdits(ctx, edits, w, body, &api.WriteRequest{Operation: &api.WriteRequest_Import{Import: body}})
}

// writeEdits stages all pieces but the last, which goes in body.
func (t Table) writeEdits(ctx context.Context, edits []fib.Edit, w Write, body *api.WriteRequest_Edits, request *api.WriteRequest) (result Result, err error) {
	for i, edit := range edits {
		if err := edit.Check(); err != nil {
			return Result{}, &fib.EditError{Index: i, Err: kindedError{ErrInvalid, err.Error()}}
		}
	}
	if body.Force = w.Force; w.Barrier != nil {
		body.Barrier = new(uint32(min(uint64(*w.Barrier), math.MaxUint32)))
	}
	defer func() {
		// A write that may yet take effect needs its pieces. A repeated one has staged them in vain.
		if body.Pieces > 0 && !errors.Is(err, ErrUnknownOutcome) && (err != nil || w.DryRun != nil || w.RequestID != "") {
			t.client.discard(ctx, body.UploadId)
		}
	}()
	for sent := 0; ; body.Pieces++ {
		body.Edits = encodePiece(edits[sent:])
		if sent += len(body.Edits); w.Progress != nil {
			w.Progress(sent)
		}
		if sent == len(edits) {
			return t.write(ctx, w, request)
		}
		body.UploadId = cmp.Or(body.UploadId, w.RequestID, rand.Text())
		stage := &api.StageRequest{UploadId: body.UploadId, Piece: body.Pieces, Edits: body.Edits}
		if _, err := call(ctx, t.client, func(s server) (*api.StageResponse, error) { return s.store.Stage(ctx, stage) }); err != nil {
			return Result{}, err
		}
	}
}

// discard is a courtesy, so it tries once: an idle upload expires anyway.
func (c *Client) discard(ctx context.Context, upload string) {
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), time.Second)
	defer cancel()
	_, _ = c.servers[c.current.Load()].store.Discard(ctx, &api.DiscardRequest{UploadId: upload})
}

// encodePiece encodes as many of the first edits as one request should hold.
func encodePiece(edits []fib.Edit) []*api.Edit {
	const overhead = 12 // tags and lengths
	edits = edits[:min(len(edits), editsPerPiece)]
	slab, piece := make([]api.Edit, len(edits)), make([]*api.Edit, 0, len(edits))
	texts := map[fib.Action]string{{}: ""}
	for size := 0; len(piece) < len(edits) && size < bytesPerPiece; {
		edit, encoded := edits[len(piece)], &slab[len(piece)]
		text, known := texts[edit.Action]
		if !known {
			text = edit.Action.String()
			texts[edit.Action] = text
		}
		encoded.Op, encoded.Group, encoded.Action = api.Edit_Op(edit.Op), edit.Group, text
		if edit.Group == "" {
			encoded.Prefix = edit.Prefix.String()
		}
		size += len(encoded.Prefix) + len(encoded.Group) + len(text) + overhead
		piece = append(piece, encoded)
	}
	return piece
}
