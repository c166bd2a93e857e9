//go:build linux

package chaos

import (
	"context"
	"sync"
	"time"

	"github.com/fibstore/fibstore/chaos/internal/model"
)

// A cardWatcher asks one card for lookups all through a run.
type cardWatcher struct {
	card *host
	stop func()

	mu        sync.Mutex
	sightings []model.Sighting
	answers   int
	// forgiven is when the card's state was last damaged, until it next answers.
	forgiven time.Time
}

func watchCard(r *run, card *host) *cardWatcher {
	const askEvery = 10 * time.Millisecond
	ctx, cancel := context.WithCancel(r.ctx)
	var asking sync.WaitGroup
	w := &cardWatcher{card: card, stop: func() {
		cancel()
		asking.Wait()
	}}
	asking.Go(func() {
		for ; ctx.Err() == nil; r.sleep(askEvery) {
			asked := time.Now()
			if seen, err := r.cluster.ask(ctx, card); err == nil {
				w.note(seen, asked)
			}
		}
	})
	return w
}

func (c *cluster) ask(ctx context.Context, card *host) (model.Sighting, error) {
	version, actions, err := c.operator.LookupOnCard(ctx, card.Address, model.Probes)
	return model.Sighting{At: c.now(), Version: version, Answers: model.AnswersOf(actions)}, err
}

func (w *cardWatcher) note(seen model.Sighting, asked time.Time) {
	w.mu.Lock()
	defer w.mu.Unlock()
	w.answers++
	if seen.Amnesia = !w.forgiven.IsZero(); asked.After(w.forgiven) {
		w.forgiven = time.Time{}
	}
	if last := len(w.sightings) - 1; last < 0 || seen.Amnesia || w.sightings[last].Version != seen.Version || w.sightings[last].Answers != seen.Answers {
		w.sightings = append(w.sightings, seen)
	}
}

func (w *cardWatcher) forgive() {
	w.mu.Lock()
	defer w.mu.Unlock()
	w.forgiven = time.Now()
}
