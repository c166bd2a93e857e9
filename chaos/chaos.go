//go:build linux

// Package chaos tries hard to lose a route: real processes over real TCP, faults
// on a seeded schedule, and independent checkers of what clients and cards saw.
package chaos

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"time"

	"github.com/fibstore/fibstore/chaos/internal/model"
	"github.com/fibstore/fibstore/internal/fault"
	"github.com/fibstore/fibstore/internal/fleet"
)

// Config describes a run.
type Config struct {
	// Binary was made by Build. Dir gets the data, the logs and the history.
	Binary, Dir string
	Seed        uint64
	Nodes       int
	// Faults go on for Duration, and until there have been MinFaults. They are
	// drawn from Faults, or from all kinds, without repeats until each has had its turn.
	Duration  time.Duration
	MinFaults int
	Faults    []string
	// Bound is how soon after a fault all must be well: if zero, a minute, which a loaded machine meets.
	Bound time.Duration
	// Bug, unless empty, is planted in every process.
	Bug string
	Log io.Writer
}

// A Report counts what a run did.
type Report struct {
	Operations, Commits, Unknown, CardAnswers int
	Faults                                    map[string]int
}

// A violation is what one checker found.
type violation struct {
	checker string
	err     error
}

func (v violation) Error() string { return v.checker + ": " + v.err.Error() }

// The checkers.
const (
	linearizabilityChecker = "linearizability"
	commitsChecker         = "commits"
	replicasChecker        = "replicas"
	cardsChecker           = "cards"
	convergenceChecker     = "convergence"
	processesChecker       = "processes"
	coverageChecker        = "coverage"
)

// Build compiles fibstore into dir with its failpoints.
func Build(dir string) (binary string, err error) { return fleet.Build(dir, "chaos") }

var tables = []string{"main", "red"}

type run struct {
	Config
	ctx     context.Context
	random  *rand.Rand
	started time.Time
	cluster *cluster
	// eras are the epochs, of which the last is the present.
	eras     []*era
	watchers []*cardWatcher
	report   Report
	found    []error
}

// Run returns the violations joined, and leaves Dir for the caller to keep or remove.
func Run(ctx context.Context, config Config) (Report, error) {
	config.Bound = cmp.Or(config.Bound, time.Minute)
	r := &run{Config: config, ctx: ctx, random: rand.New(rand.NewPCG(config.Seed, 0)), started: time.Now(), report: Report{Faults: map[string]int{}}}
	for _, name := range config.Faults {
		if !slices.Contains(FaultNames(), name) {
			return r.report, fmt.Errorf("there is no fault %q; there are %v", name, FaultNames())
		}
	}
	if r.Bug != "" && !slices.Contains(fault.Bugs, r.Bug) {
		return r.report, fmt.Errorf("there is no bug %q; there are %v", r.Bug, fault.Bugs)
	}
	err := r.drive()
	if len(r.eras) > 0 {
		r.era().stop()
	}
	for _, watcher := range r.watchers {
		watcher.stop()
	}
	if r.cluster != nil {
		r.cluster.close(err != nil)
	}
	if ctx.Err() != nil {
		return r.report, ctx.Err()
	}
	r.checkHistories()
	if err == nil {
		r.checkCoverage()
	}
	return r.report, errors.Join(err, errors.Join(r.found...), r.saveHistory())
}

func (r *run) drive() (err error) {
	if r.cluster, err = startCluster(r); err != nil {
		return err
	}
	if err := r.beginEra(nil); err != nil {
		return err
	}
	for _, card := range r.cluster.cards {
		r.watchers = append(r.watchers, watchCard(r, card))
	}
	// The schedule has a generator of its own, so that it does not depend on timing.
	var turn []string
	schedule, begun := rand.New(rand.NewPCG(r.Seed, 1)), time.Now()
	for count := 0; err == nil && (time.Since(begun) < r.Duration || count < r.MinFaults); count++ {
		if len(turn) == 0 {
			if turn = slices.Clone(r.Faults); len(turn) == 0 {
				turn = FaultNames()
			}
			schedule.Shuffle(len(turn), func(i, j int) { turn[i], turn[j] = turn[j], turn[i] })
		}
		r.random = rand.New(rand.NewPCG(r.Seed, uint64(2+count)))
		err, turn = r.inject(turn[0]), turn[1:]
	}
	// What a failed run has recorded is still worth checking, if its log can be read.
	return errors.Join(err, r.endEra(err == nil))
}

func (r *run) era() *era { return r.eras[len(r.eras)-1] }

func (r *run) now() time.Duration { return time.Since(r.started) }

func (r *run) say(format string, args ...any) {
	fmt.Fprintf(r.Log, "%s %7.2fs  %s\n", time.Now().Format("15:04:05.000"), r.now().Seconds(), fmt.Sprintf(format, args...))
}

func (r *run) violated(checker string, errs ...error) {
	const maxEach = 5
	for _, err := range errs[:min(len(errs), maxEach)] {
		if err != nil {
			r.found = append(r.found, violation{checker, err})
		}
	}
}

func (r *run) saveHistory() error {
	type record struct {
		History []model.Op
		Ledgers map[string]*model.Ledger
	}
	var all struct {
		Eras  []record
		Cards map[string][]model.Sighting
	}
	all.Cards = map[string][]model.Sighting{}
	for _, e := range r.eras {
		all.Eras = append(all.Eras, record{e.history, e.ledgers})
	}
	for _, watcher := range r.watchers {
		all.Cards[watcher.card.Name] = watcher.sightings
	}
	data, err := json.Marshal(all)
	return errors.Join(err, os.WriteFile(filepath.Join(r.Dir, "history.json"), data, 0o600))
}
