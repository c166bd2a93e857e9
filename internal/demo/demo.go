// Package demo shows fibstore at work, with figures that it measures as it goes.
package demo

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"strings"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/fibstore/fibstore/client"
	"github.com/fibstore/fibstore/internal/console"
	"github.com/fibstore/fibstore/internal/lab"
	"github.com/fibstore/fibstore/internal/plain"
	"github.com/fibstore/fibstore/internal/routefile"
	"github.com/fibstore/fibstore/internal/synth"
)

const (
	nodes           = 3
	cards           = 4
	generatedRoutes = 500_000
	patience        = time.Minute
	// pollEvery leaves the processors to the cards that are awaited.
	pollEvery = 10 * time.Millisecond
)

// Config says what to show.
type Config struct {
	// File, unless nil, replaces the generated table. Name is what to call it.
	File *routefile.File
	Name string
	// Keep leaves everything running until the context ends.
	Keep    bool
	Narrate func(Step)
}

// A Step is one line of the story.
type Step struct {
	Name string `json:"step"`
	Text string `json:"text"`
}

type show struct {
	Config
	lab      *lab.Lab
	client   *client.Client
	table    client.Table
	expected reference
	good     client.Result
	failed   *lab.Node
}

// Run cleans up after itself, whatever happens.
func Run(ctx context.Context, config Config) (err error) {
	dir, err := os.MkdirTemp("", "fibstore-demo-")
	if err != nil {
		return err
	}
	s := &show{Config: config, lab: &lab.Lab{Dir: dir}}
	defer func() { err = errors.Join(err, s.lab.Close(), os.RemoveAll(dir)) }()
	for _, act := range []func(context.Context) error{s.prepare, s.load, s.check, s.change, s.failLeader, s.blunder, s.check, s.rollBack, s.check, s.heal} {
		if err := act(ctx); ctx.Err() != nil {
			return errors.New("the demo was interrupted")
		} else if err != nil {
			return err
		}
	}
	if !config.Keep {
		s.say("done", "cleaning up; 'fibstore demo --keep' leaves it all running for you to try")
		return nil
	}
	return s.stayUp(ctx)
}

func (s *show) stayUp(ctx context.Context) error {
	ui, err := console.Start(console.Config{Listen: "127.0.0.1:0", Dial: func() (*client.Client, error) {
		return client.New(client.Options{Servers: s.lab.Addresses(), Timeout: console.Patience})
	}})
	if err != nil {
		return err
	}
	defer ui.Close()
	s.say("console", "%s", ui.URL())
	s.say("running", "until Ctrl-C; open the console in a browser or, in another terminal, try:")
	s.say("", "export FIBSTORE_SERVER=%s", strings.Join(s.lab.Addresses(), ","))
	s.say("", "fibstore status; fibstore cards; fibstore log")
	return ui.Wait(ctx)
}

func (s *show) say(name, format string, args ...any) {
	s.Narrate(Step{name, fmt.Sprintf(format, args...)})
}

func since(start time.Time) time.Duration {
	if elapsed := time.Since(start); elapsed > 100*time.Millisecond {
		return elapsed.Round(10 * time.Millisecond)
	}
	return time.Since(start).Round(100 * time.Microsecond)
}

// prepare makes the table while the nodes wait for their first election.
func (s *show) prepare(ctx context.Context) error {
	var picking errgroup.Group
	picking.Go(s.pickTable)
	start := time.Now()
	err := s.start(ctx)
	up := since(start)
	if err := cmp.Or(picking.Wait(), err); err != nil {
		return err
	}
	s.say("start", "%d nodes (Raft over TCP, fsync on) and %d line cards on loopback, up in %v", nodes, cards, up)
	return nil
}

func (s *show) pickTable() error {
	if s.File == nil {
		s.File, s.Name = &routefile.File{Edits: synth.Table(1, generatedRoutes)}, "a generated Internet-like table"
	}
	if s.expected = newReference(s.File.Edits); len(s.expected.prefixes) == 0 {
		return fmt.Errorf("%s has no routes", s.Name)
	}
	s.say("table", "%s: %s", s.Name, plain.Count(len(s.expected.prefixes), "route"))
	return nil
}

func (s *show) start(ctx context.Context) (err error) {
	if err := s.lab.Found(ctx, nodes, nil); err != nil {
		return err
	}
	for range cards {
		card, err := s.lab.NewCard()
		if err == nil {
			err = card.Start()
		}
		if err != nil {
			return err
		}
	}
	if s.client, err = client.New(client.Options{Servers: s.lab.Addresses(), Author: "demo", Timeout: patience}); err != nil {
		return err
	}
	s.table = s.client.Table("")
	return s.awaitCards(ctx, 0)
}

// awaitCards waits for all of them, where Write.WaitCards waits for those connected.
func (s *show) awaitCards(ctx context.Context, version uint64) error {
	return lab.Until(ctx, fmt.Sprint("the cards to have version ", version), func() bool {
		listed, _, _ := s.client.Cards(ctx, client.Read{Stale: true}) // none is listed after an error
		current := 0
		for _, card := range listed {
			if card.Connected && card.Version == version {
				current++
			}
		}
		if current < cards {
			time.Sleep(pollEvery)
		}
		return current == cards
	})
}
