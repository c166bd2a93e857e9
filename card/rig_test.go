package card_test

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net/netip"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/fibstore/fibstore/card"
	"github.com/fibstore/fibstore/client"
	"github.com/fibstore/fibstore/fib"
	"github.com/fibstore/fibstore/internal/fibtest"
	"github.com/fibstore/fibstore/internal/labtest"
)

func TestMain(m *testing.M) { labtest.Main(m) }

// A plane is the memory data plane, which a test can make refuse or stall.
type plane struct {
	card.Memory
	refuses  atomic.Bool
	stall    sync.Mutex
	installs atomic.Int64
}

func (p *plane) Install(ctx context.Context, update card.Update) error {
	p.installs.Add(1)
	p.stall.Lock()
	defer p.stall.Unlock()
	if p.refuses.Load() {
		return errors.New("out of memory")
	}
	return p.Memory.Install(ctx, update)
}

// A rig is a card that can be stopped and started again.
type rig struct {
	*card.Agent
	t      *testing.T
	config card.Config
	plane  *plane
	stop   func()
}

func startCard(t *testing.T, name string, servers ...string) *rig {
	r := &rig{t: t, config: card.Config{Name: name, StateDir: t.TempDir(), Servers: servers, Log: slog.New(slog.DiscardHandler)}}
	r.start(new(plane))
	return r
}

func (r *rig) start(p *plane) {
	r.plane, r.config.Dataplane = p, p
	ctx, cancel := context.WithCancel(r.t.Context())
	agent := fibtest.Must(card.Open(ctx, r.config))
	var running sync.WaitGroup
	running.Go(func() { agent.Run(ctx) })
	r.Agent, r.stop = agent, sync.OnceFunc(func() {
		cancel()
		running.Wait()
		fibtest.Check(r.t, agent.Close())
	})
	r.t.Cleanup(r.stop)
}

func (r *rig) restart() {
	r.stop()
	r.start(new(plane))
}

func (r *rig) await(what string, holds func(card.Status) bool) (status card.Status) {
	r.t.Helper()
	fibtest.Eventually(r.t, func() error {
		if status = r.Status(); !holds(status) {
			return fmt.Errorf("waiting for %s: the card has %+v", what, status)
		}
		return nil
	})
	return status
}

func (r *rig) awaitError(text string) card.Status {
	r.t.Helper()
	return r.await(text, func(s card.Status) bool { return strings.Contains(s.Error, text) })
}

func (r *rig) awaitHead(c *labtest.Cluster) card.Status {
	r.t.Helper()
	head := c.Head()
	return r.await(fmt.Sprint("version ", head.Number), func(s card.Status) bool {
		return s.Version == head.Number && s.ForwardingDigest == head.ForwardingDigest
	})
}

func (r *rig) lookup(addr netip.Addr) (fib.Action, bool) {
	_, actions, err := r.Lookup([]netip.Addr{addr})
	fibtest.Check(r.t, err)
	return actions[0], !actions[0].IsZero()
}

func (r *rig) expect(addr, action string) {
	r.t.Helper()
	if got, _ := r.lookup(netip.MustParseAddr(addr)); got.String() != action {
		r.t.Fatalf("the card sends %s %v, want %s", addr, got, action)
	}
}

func listed(t *testing.T, c *client.Client, name string, holds func(client.Card) bool) {
	t.Helper()
	fibtest.Eventually(t, func() error {
		cards, _, err := c.Cards(t.Context(), client.Read{})
		for _, card := range cards {
			if card.Name == name && card.Connected && holds(card) {
				return nil
			}
		}
		return errors.Join(err, fmt.Errorf("the cards are %+v", cards))
	})
}
