//go:build linux

package chaos

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"net/netip"
	"slices"
	"strconv"
	"time"

	"github.com/fibstore/fibstore/api"
	"github.com/fibstore/fibstore/chaos/internal/model"
	"github.com/fibstore/fibstore/client"
	"github.com/fibstore/fibstore/fib"
)

const (
	clientCount = 6
	rest        = 40 * time.Millisecond
	// keptVersions is how far behind the ledger a prune stays.
	keptVersions = 20
)

// A worker is one client, with one operation at a time.
type worker struct {
	era    *era
	id     int
	random *rand.Rand
	client *client.Client
	// timeout is short for some, so that they give up on writes that go on.
	timeout time.Duration
	heads   map[string]uint64
	count   int
}

func newWorker(e *era, id int) (w *worker, err error) {
	w = &worker{era: e, id: id, random: rand.New(rand.NewPCG(e.Seed, uint64(1000*len(e.eras)+id)<<32)), timeout: 5 * time.Second, heads: map[string]uint64{}}
	servers := e.cluster.fronts()
	if id%2 == 0 { // these stay with one node, leader or not, cut off or not
		servers, w.timeout = servers[id/2%len(servers):][:1], 700*time.Millisecond
	}
	w.client, err = client.New(client.Options{Servers: servers, Author: fmt.Sprint("client", id)})
	return w, err
}

func (w *worker) work(ctx context.Context) {
	defer w.client.Close()
	for ctx.Err() == nil {
		op := w.choose()
		op.Call = w.era.now()
		limited, cancel := context.WithTimeout(w.era.ctx, w.timeout) // the end of an era lets it finish
		err := w.perform(limited, &op)
		cancel()
		op.Return, op.Outcome = w.era.now(), outcomeOf(op, err)
		if err != nil {
			op.Error = err.Error()
		}
		if w.heads[op.Table] = max(w.heads[op.Table], op.Version); op.Changes > 0 {
			w.era.commits.Add(1)
		}
		w.era.mu.Lock()
		w.era.history = append(w.era.history, op)
		w.era.mu.Unlock()
		if !w.era.hurry.Load() || err != nil {
			w.era.sleep(time.Duration(w.random.Int64N(int64(rest))))
		}
	}
}

func outcomeOf(op model.Op, err error) model.Outcome {
	switch {
	case err == nil:
		return model.OK
	case !op.Writes():
		return model.Failed
	case errors.Is(err, client.ErrUnknownOutcome):
		return model.Unknown
	}
	for kind, outcome := range map[error]model.Outcome{
		client.ErrConflict: model.Conflict, client.ErrExists: model.Exists, client.ErrNotFound: model.NotFound, client.ErrUnsafe: model.Unsafe,
	} {
		// An upload can expire by a skewed clock.
		if errors.Is(err, kind) && (op.Kind != model.Import || outcome != model.NotFound) {
			return outcome
		}
	}
	return model.Failed
}

// The share of each kind, in a hundred operations.
var mix = slices.Concat(
	slices.Repeat([]model.Kind{model.Set}, 48), slices.Repeat([]model.Kind{model.Add, model.Rollback, model.Unpin, model.Status, model.Routes}, 6),
	slices.Repeat([]model.Kind{model.Lookup}, 12), slices.Repeat([]model.Kind{model.Import, model.Confirm, model.Pin, model.Prune}, 2),
	slices.Repeat([]model.Kind{model.Import}, 2),
)

func (w *worker) action(subject int, mayDelete bool) uint8 {
	if subject < model.Groups {
		return uint8(1 + w.random.IntN(model.Gateways))
	}
	if mayDelete && w.random.IntN(3) == 0 {
		return 0
	}
	return uint8(1 + w.random.IntN(len(model.Actions)-1))
}

func (w *worker) choose() model.Op {
	w.count++
	op := model.Op{Client: w.id, Table: tables[w.random.IntN(len(tables))], Kind: mix[w.random.IntN(len(mix))]}
	head := max(w.heads[op.Table], 1)
	switch op.Kind {
	case model.Set, model.Add:
		op.Subject = w.random.IntN(model.Subjects)
		op.Action = w.action(op.Subject, op.Kind == model.Set)
	case model.Import:
		for subject := range op.Content {
			op.Content[subject] = w.action(subject, true)
		}
	case model.Rollback, model.Pin:
		op.Target = head - min(head-1, w.random.Uint64N(2*keptVersions))
	case model.Prune:
		op.Target = max(w.era.recorded(op.Table), keptVersions+1) - keptVersions
	}
	if !op.Writes() {
		return op
	}
	if op.Message = fmt.Sprintf("%d-%d-%d", len(w.era.eras), w.id, w.count); w.random.IntN(8) == 0 {
		op.IfVersion = head + w.random.Uint64N(2)
	}
	op.AwaitingConfirm = slices.Contains([]model.Kind{model.Set, model.Import, model.Rollback}, op.Kind) && w.random.IntN(15) == 0
	return op
}

func (w *worker) perform(ctx context.Context, op *model.Op) error {
	table := w.client.Table(op.Table)
	switch op.Kind {
	case model.Lookup:
		version, answers, err := table.Lookup(ctx, model.Probes, client.Read{})
		actions := make([]fib.Action, len(answers))
		for i, answer := range answers {
			actions[i] = answer.Action
		}
		op.Version, op.Answers = version, model.AnswersOf(actions)
		return err
	case model.Routes:
		for record, err := range table.Routes(ctx, netip.Prefix{}, client.Read{}) {
			if err != nil {
				return err
			}
			if op.Content.Replay(fib.Change{Prefix: record.Prefix, Group: record.Group, New: record.Action}) != nil {
				op.Content[0] = 0 // no version has that, so the checker objects
			}
		}
		return nil
	case model.Status:
		states, err := w.client.Tables(ctx, client.Read{})
		for _, state := range states {
			if state.Name == op.Table {
				op.Version, op.Pinned = state.Version, state.Pinned
			}
		}
		return err
	}
	result, err := w.write(ctx, table, *op)
	op.Version, op.Changes, op.Pinned = result.Version, result.Total(), result.Pinned
	return err
}

func (w *worker) write(ctx context.Context, table client.Table, op model.Op) (client.Result, error) {
	options, target := client.Write{Message: op.Message}, strconv.FormatUint(op.Target, 10)
	if op.IfVersion != 0 {
		options.IfVersion = &op.IfVersion
	}
	if op.AwaitingConfirm {
		options.ConfirmWithin = 400 * time.Millisecond
	}
	switch op.Kind {
	case model.Import:
		return table.Import(ctx, w.inPieces(op.Content), options)
	case model.Rollback:
		return table.Rollback(ctx, target, options)
	case model.Confirm:
		return table.Confirm(ctx, options)
	case model.Pin:
		return table.Pin(ctx, target, options)
	case model.Unpin:
		return table.Unpin(ctx, options)
	case model.Prune:
		return table.Prune(ctx, target, options)
	}
	edit := model.Edit(op.Subject, op.Action)
	if op.Kind == model.Add {
		edit.Op = fib.Add
	}
	return table.Apply(ctx, []fib.Edit{edit}, options)
}

// inPieces sometimes repeats each edit so often that the import needs three
// requests, each with other routes: a piece that is lost or applied alone shows.
func (w *worker) inPieces(content model.Content) (edits []fib.Edit) {
	if w.random.IntN(4) > 0 {
		return content.Edits()
	}
	for _, edit := range content.Edits() {
		edits = append(edits, slices.Repeat([]fib.Edit{edit}, api.MaxEdits*5/4/len(content.Edits()))...)
	}
	return edits
}
