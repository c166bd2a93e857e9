//go:build linux

package chaos

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"path/filepath"
	"slices"

	"github.com/fibstore/fibstore/blob"
	"github.com/fibstore/fibstore/chaos/internal/model"
	"github.com/fibstore/fibstore/client"
	"github.com/fibstore/fibstore/pdag"
)

// compareReplicas holds every node and card against a plain replay of the log.
func (r *run) compareReplicas(states []client.TableStatus) error {
	for _, state := range states {
		ledger := r.era().ledgers[state.Name]
		for _, node := range r.cluster.nodes {
			if err := r.cluster.converge(node.Name+"'s replica", func(ctx context.Context) error {
				return compareReplica(ctx, node, state.Name, ledger.Entries[state.Version])
			}); err != nil {
				return err
			}
		}
		published := ledger.Entries[cmp.Or(state.Pinned, state.Version)]
		for _, card := range r.cluster.cards {
			if card.table != state.Name {
				continue
			}
			if err := r.cluster.converge(card.Name, func(ctx context.Context) error {
				seen, err := r.cluster.ask(ctx, card)
				if err == nil && (seen.Version != published.Number || seen.Answers != published.Content.Answers()) {
					err = fmt.Errorf("it has version %d with %v, not %d with %v", seen.Version, seen.Answers, published.Number, published.Content.Answers())
				}
				return err
			}); err != nil {
				return err
			}
		}
	}
	found, err := r.cluster.operator.Verify(r.ctx)
	for _, problem := range found.Problems {
		r.violated(replicasChecker, errors.New(problem))
	}
	return err
}

func compareReplica(ctx context.Context, node *host, table string, want model.Entry) error {
	empty, err := pdag.NewPool().NewTable(pdag.DefaultBarrier)
	if err != nil {
		return err
	}
	replayed, err := empty.Apply(want.Content.Edits()...)
	if err != nil {
		return violation{replicasChecker, fmt.Errorf("replaying the log of %s: %w", table, err)}
	}
	for _, layout := range []blob.Layout{blob.DAG, blob.Wide} {
		var exported bytes.Buffer
		head, exportErr := node.direct.Table(table).Export(ctx, &exported, layout, client.Read{Stale: true})
		built, buildErr := blob.Encode(replayed.DAG(), layout)
		switch err := cmp.Or(exportErr, buildErr); {
		case err != nil || head.Number != want.Number:
			return errors.Join(fmt.Errorf("it is at version %d of %d", head.Number, want.Number), err)
		case head.Hash != want.Hash || head.Digest != replayed.Digest() || !bytes.Equal(exported.Bytes(), built):
			return violation{replicasChecker, fmt.Errorf("the hash, the digest or the %v blob of %s on %s differs from a replay of the log", layout, table, node.Name)}
		}
	}
	return nil
}

func (r *run) checkHistories() {
	byTable := map[string][]*model.Ledger{}
	for i, e := range r.eras {
		r.count(e.history)
		if !e.whole {
			return
		}
		for _, table := range tables {
			history := slices.DeleteFunc(slices.Clone(e.history), func(op model.Op) bool { return op.Table != table })
			ledger := e.ledgers[table]
			r.violated(commitsChecker, ledger.CheckCommits(history)...)
			r.violated(linearizabilityChecker, ledger.CheckLinearizable(history, filepath.Join(r.Dir, fmt.Sprintf("epoch%d-%s.html", i+1, table))))
			byTable[table] = append(byTable[table], ledger)
		}
	}
	for _, watcher := range r.watchers {
		r.report.CardAnswers += watcher.answers
		if err := model.CheckCard(byTable[watcher.card.table], watcher.sightings); err != nil {
			r.violated(cardsChecker, fmt.Errorf("%s: %w", watcher.card.Name, err))
		}
	}
}

func (r *run) count(history []model.Op) {
	for _, op := range history {
		if op.Outcome != model.Failed {
			r.report.Operations++
		}
		if op.Outcome == model.Unknown {
			r.report.Unknown++
		}
		if op.Changes > 0 {
			r.report.Commits++
		}
	}
}

// checkCoverage fails a run that was too quiet to prove anything.
func (r *run) checkCoverage() {
	const minCommits, minSightings, secondsPerFault = 100, 10, 30
	struck := 0
	for _, count := range r.report.Faults {
		struck += count
	}
	if want := max(r.MinFaults*3/4, int(r.Duration.Seconds())/secondsPerFault, 2); struck < want {
		r.violated(coverageChecker, fmt.Errorf("only %d faults struck, and the run needs %d", struck, want))
	}
	if want := max(minCommits, int(r.Duration.Seconds())); r.report.Commits < want {
		r.violated(coverageChecker, fmt.Errorf("only %d writes made a version, and the run needs %d", r.report.Commits, want))
	}
	for _, watcher := range r.watchers {
		if len(watcher.sightings) < minSightings {
			r.violated(coverageChecker, fmt.Errorf("%s was seen at only %d versions, and the run needs %d", watcher.card.Name, len(watcher.sightings), minSightings))
		}
	}
}
