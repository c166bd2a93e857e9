package card_test

import (
	"bytes"
	"os"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/fibstore/fibstore/card"
	"github.com/fibstore/fibstore/client"
	"github.com/fibstore/fibstore/fib"
	"github.com/fibstore/fibstore/internal/fibtest"
	"github.com/fibstore/fibstore/internal/lab"
	"github.com/fibstore/fibstore/internal/labtest"
	"github.com/fibstore/fibstore/internal/node"
	"github.com/fibstore/fibstore/internal/synth"
)

var waitCards = client.Write{WaitCards: labtest.Patience}

func TestBlobThenSharedDeltas(t *testing.T) {
	t.Parallel()
	c := labtest.Start(t, 1, nil)
	random, want := fibtest.NewRandom(1), fibtest.NewReference()
	commit := func() client.Result {
		edits := random.Edits(20)
		want.Apply(edits...)
		return fibtest.Must(c.Table.Apply(t.Context(), edits, waitCards))
	}
	commit()
	cards := []*rig{startCard(t, "lc1", c.Addresses()...), startCard(t, "lc2", c.Addresses()...), startCard(t, "lc3", c.Addresses()...)}
	for _, lc := range cards {
		listed(t, c.Client, lc.config.Name, func(card client.Card) bool { return card.Version == 1 })
	}
	const rounds = 20
	encoded := c.Nodes[0].Server.Fed().Encoded
	for range rounds {
		if result := commit(); result.Cards != len(cards) {
			t.Fatalf("the write waited for %d cards", result.Cards)
		}
		want.Check(t, "the card", cards[0].lookup)
	}
	if status, made := cards[0].Status(), c.Nodes[0].Server.Fed().Encoded-encoded; status.Blobs != 1 || status.Deltas != rounds || made != rounds {
		t.Errorf("the card has %+v, and %d deltas were made", status, made)
	}

	c.Stop(c.Nodes...)
	cards[0].restart()
	want.Check(t, "the card with no cluster", cards[0].lookup)
}

func TestMovingAGroupIsOneSmallDelta(t *testing.T) {
	t.Parallel()
	routes := 500_000
	if testing.Short() {
		routes = 5_000
	}
	c := labtest.Start(t, 1, nil)
	lc, edits := startCard(t, "lc1", c.Addresses()...), synth.Table(1, routes)
	for i := range edits {
		edits[i].Action = fibtest.Must(fib.ParseAction("group core"))
	}
	fibtest.Must(c.Table.Import(t.Context(), append(fibtest.Changes("group set core via 192.0.2.1"), edits...), client.Write{}))
	before := lc.await("the blob", func(s card.Status) bool { return s.Blobs == 1 })
	fibtest.Must(c.Table.Apply(t.Context(), fibtest.Changes("group set core via 192.0.2.2"), waitCards))
	if after := lc.awaitHead(c); after.Deltas != 1 || after.Blobs != 1 || after.Bytes-before.Bytes > 200 {
		t.Errorf("the card went from %+v to %+v", before, after)
	}
}

func TestCardFailsOver(t *testing.T) {
	t.Parallel()
	c := labtest.Start(t, 3, nil)
	c.Churn(1)
	c.Verify(3)
	lc := startCard(t, "lc1", c.Addresses()...)
	first := lc.await("a table", func(s card.Status) bool { return s.Version == 1 && s.Server != "" }).Server
	c.Stop(c.Nodes[slices.Index(c.Addresses(), first)])
	c.Churn(3)
	if status := lc.awaitHead(c); status.Blobs != 1 {
		t.Errorf("the card has %+v, want only deltas after the move", status)
	}
	for _, n := range append(c.Followers(), c.Leader()) {
		listed(t, c.Dial(n.Config.Address), "lc1", func(card client.Card) bool { return card.Version == 4 && card.Lag == 0 })
	}
}

func TestCardLeavesANodeThatCannotFeedIt(t *testing.T) {
	t.Parallel()
	for name, setUp := range map[string]func(*testing.T, *labtest.Cluster) (string, *labtest.Proxy){
		"silent": func(t *testing.T, c *labtest.Cluster) (string, *labtest.Proxy) {
			path := labtest.NewProxy(t, c.Addresses()[0])
			return path.Address, path
		},
		"cut-off non-voter": func(t *testing.T, c *labtest.Cluster) (direct string, path *labtest.Proxy) {
			c.Join(func(n *lab.Node) {
				direct, path = n.Config.Address, labtest.NewProxy(t, n.Config.Address)
				n.Config.Address, n.Config.NonVoter = path.Address, true
			})
			return direct, path
		},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			c := labtest.Start(t, 1, nil)
			c.Churn(1)
			doomed, path := setUp(t, c)
			spare := labtest.NewProxy(t, c.Addresses()[0])
			spare.Silent.Store(true) // until the card is on the other
			lc := startCard(t, "lc1", spare.Address, doomed)
			lc.await("the first node", func(s card.Status) bool { return s.Version == 1 && s.Server == doomed })
			spare.Silent.Store(false)
			path.Silent.Store(true)
			start := time.Now()
			c.Churn(1)
			if lc.awaitHead(c).Server != spare.Address {
				t.Errorf("the card has %+v", lc.Status())
			}
			t.Log("it moved in", time.Since(start))
		})
	}
}

func TestSlowCardSkipsAndHoldsNobodyUp(t *testing.T) {
	t.Parallel()
	c := labtest.Start(t, 1, nil)
	c.Churn(1)
	slow, quick := startCard(t, "slow", c.Addresses()...), startCard(t, "quick", c.Addresses()...)
	slow.awaitHead(c)
	slow.plane.stall.Lock()
	resume := sync.OnceFunc(slow.plane.stall.Unlock)
	defer resume()
	c.Churn(1)
	c.Await("the stall", func() bool { return slow.plane.installs.Load() == 2 })
	c.Churn(48)
	quick.awaitHead(c)
	listed(t, c.Client, "slow", func(card client.Card) bool { return card.Version == 1 && card.Lag == 49 })
	result, err := c.Table.Apply(t.Context(), fibtest.Changes("add 10.0.0.0/8 local"), client.Write{WaitCards: time.Millisecond})
	quick.awaitHead(c)
	resume()
	labtest.Refused(t, err, client.ErrCardsBehind, "slow (at version 1)")
	if slow.awaitHead(c); result.Version != 51 || slow.plane.installs.Load() != 3 {
		t.Errorf("the slow card took %d steps to version %d", slow.plane.installs.Load(), result.Version)
	}
}

func TestDataPlaneThatRefuses(t *testing.T) {
	t.Parallel()
	c := labtest.Start(t, 1, nil)
	c.Write("add 10.0.0.0/8 dev old")
	lc := startCard(t, "lc1", c.Addresses()...)
	lc.awaitHead(c)
	lc.plane.refuses.Store(true)
	c.Write("replace 10.0.0.0/8 dev refused")
	listed(t, c.Client, "lc1", func(card client.Card) bool {
		return card.Version == 1 && card.Lag == 1 && strings.Contains(card.Error, "out of memory")
	})
	lc.expect("10.0.0.1", "dev old")

	lc.plane.refuses.Store(false)
	c.Write("replace 10.0.0.0/8 dev new")
	listed(t, c.Client, "lc1", func(card client.Card) bool { return card.Version == 3 && card.Error == "" })

	// A refusal at the start, and another of the node's blob, must not cost the stored table.
	lc.stop()
	lc.plane = new(plane)
	lc.plane.refuses.Store(true)
	lc.start(lc.plane)
	lc.await("a refusal", func(s card.Status) bool { return s.Refused > 0 })
	c.Stop(c.Nodes...)
	lc.restart()
	lc.expect("10.0.0.1", "dev new")
}

func TestCardWhoseBaseIsGoneMissesNoWithdrawal(t *testing.T) {
	t.Parallel()
	c := labtest.Start(t, 1, nil)
	c.Write("add 10.0.0.0/8 blackhole", "add 2001:db8::/32 blackhole")
	lc := startCard(t, "lc1", c.Addresses()...)
	lc.awaitHead(c)
	lc.stop()
	c.Write("del 10.0.0.0/8")
	c.Churn(3)
	fibtest.Must(c.Table.Prune(t.Context(), "head", client.Write{}))
	c.Stop(c.Nodes...)
	c.Restart(c.Nodes...)
	lc.restart()
	lc.await("a blob", func(s card.Status) bool { return s.Version == 5 && s.Blobs == 1 && s.Deltas == 0 })
	lc.expect("10.0.0.1", "no route")
	lc.expect("2001:db8::1", "blackhole")
}

func TestCardKeepsItsTableFromAnotherCluster(t *testing.T) {
	t.Parallel()
	c := labtest.Start(t, 1, nil)
	c.Write("add 10.0.0.0/8 dev own")
	lc := startCard(t, "lc1", c.Addresses()...)
	lc.awaitHead(c)
	c.Stop(c.Nodes...)
	fibtest.Check(t, os.RemoveAll(c.Nodes[0].Config.Dir))
	c.Restart(c.Nodes...)
	lc.awaitError("--adopt")
	c.Churn(5)
	listed(t, c.Client, "lc1", func(card client.Card) bool { return strings.Contains(card.Error, "--adopt") })

	lc.config.Adopt = strings.Repeat("ab", 16)
	lc.restart()
	lc.awaitError("--adopt")
	lc.expect("10.0.0.1", "dev own")
	lc.config.Adopt = fibtest.Must(c.Client.Status(t.Context(), client.Read{})).Cluster
	lc.restart()
	lc.awaitHead(c)
	lc.expect("10.0.0.1", "no route")
}

func TestCardResyncsAfterARestore(t *testing.T) {
	t.Parallel()
	c := labtest.Start(t, 1, nil)
	n, lc := c.Nodes[0], startCard(t, "lc1", c.Addresses()...)
	red := startCard(t, "lc2", c.Addresses()...)
	red.stop()
	red.config.Table = "red"
	red.restart()
	var backup bytes.Buffer
	c.Churn(80)
	fibtest.Check(t, c.Client.Backup(t.Context(), &backup, client.Read{}))
	c.Write("add 10.0.0.0/8 dev lost")
	fibtest.Must(c.Client.Table("red").Apply(t.Context(), fibtest.Changes("add 10.0.0.0/8 dev red"), client.Write{}))
	c.Churn(19)
	red.await("its table", func(s card.Status) bool { return s.Version == 1 })
	if lc.awaitHead(c).Version != 100 {
		t.Fatal("the card is not at version 100")
	}
	lc.stop()

	c.Stop(n)
	original := n.Config.Dir
	n.Config.Dir, n.Config.Peers = original+"-restored", nil
	fibtest.Must(node.Restore(t.Context(), &backup, n.Config.Dir))
	c.Restart(n)
	c.Write("add 10.0.0.0/9 dev restored")
	c.Churn(24)
	lc.restart()
	if lc.awaitHead(c).Version != 105 {
		t.Fatal("the card is not at version 105")
	}
	lc.expect("10.128.0.1", "no route")
	red.awaitError("no table red")
	red.expect("10.0.0.1", "dev red")

	// The old cluster comes back, and goes further. The card has left it.
	c.Stop(n)
	n.Config.Dir = original
	c.Restart(n)
	c.Churn(10)
	lc.restart()
	lc.awaitError("has left")
	lc.expect("10.0.0.1", "dev restored")
}
