package mainjob

import (
	"bytes"
	"fmt"
	"math/rand/v2"
	"net/netip"
	"os"
	"slices"
	"testing"
	"time"

	"github.com/gaissmai/bart"

	"github.com/fibstore/fibstore/client"
	"github.com/fibstore/fibstore/fib"
	"github.com/fibstore/fibstore/internal/fibtest"
	"github.com/fibstore/fibstore/internal/fleet"
	"github.com/fibstore/fibstore/internal/routefile"
	"github.com/fibstore/fibstore/internal/synth"
)

const batch = 1000

type job struct {
	*testing.T
	fleet  *fleet.Fleet
	client *client.Client
}

func (j job) run(args ...string) []byte {
	j.Helper()
	output, err := j.fleet.Run(j.Context(), nil, args...)
	fibtest.Check(j, err)
	return output
}

func (j job) timed(what string, step func()) {
	start := time.Now()
	step()
	j.Logf("%-48s %v", what, time.Since(start).Round(time.Millisecond))
}

func (j job) head() fib.Version {
	return fibtest.Must(j.client.Table("").Version(j.Context(), client.Read{}))
}

func (j job) awaitCards() {
	head := j.head().Number
	fibtest.Eventually(j, func() error {
		cards, _, err := j.client.Cards(j.Context(), client.Read{})
		behind := func(card client.Card) bool { return !card.Connected || card.Version != head }
		if err == nil && (len(cards) != len(j.fleet.Cards) || slices.ContainsFunc(cards, behind)) {
			err = fmt.Errorf("at version %d, the cards are %+v", head, cards)
		}
		return err
	})
}

// compare asks every card for a million random addresses, and for both ends of every route.
func (j job) compare(judge *bart.Table[fib.Action]) {
	random := rand.New(rand.NewPCG(1, 1))
	var prefixes []netip.Prefix
	var addrs []netip.Addr
	for prefix := range judge.AllSorted() {
		prefixes, addrs = append(prefixes, prefix), append(addrs, prefix.Addr(), synth.Last(prefix))
	}
	for range 500_000 {
		addrs = append(addrs, synth.Within(random, netip.MustParsePrefix("0.0.0.0/0")), synth.Within(random, prefixes[random.IntN(len(prefixes))]))
	}
	want := make([]fib.Action, len(addrs))
	for i, addr := range addrs {
		want[i], _ = judge.Lookup(addr)
	}
	for _, card := range j.fleet.Cards {
		_, got, err := j.client.LookupOnCard(j.Context(), card.Address, addrs)
		fibtest.Check(j, err)
		for i := range addrs {
			if got[i] != want[i] {
				j.Fatalf("%s sends %v %v, and bart %v", card.Name, addrs[i], got[i], want[i])
			}
		}
	}
}

func judgeOf(lists ...[]fib.Edit) *bart.Table[fib.Action] {
	judge := new(bart.Table[fib.Action])
	for _, edit := range slices.Concat(lists...) {
		if edit.Op == fib.Delete {
			judge.Delete(edit.Prefix)
		} else {
			judge.Insert(edit.Prefix, edit.Action)
		}
	}
	return judge
}

// versionsOf counts the batches that change something.
func versionsOf(routes, updates []fib.Edit) (versions uint64) {
	table := fibtest.NewReference(routes...)
	for edits := range slices.Chunk(updates, batch) {
		before := make([]fib.Action, len(edits))
		for i, edit := range edits {
			before[i] = table.Routes[edit.Prefix]
		}
		table.Apply(edits...)
		if !slices.EqualFunc(edits, before, func(edit fib.Edit, old fib.Action) bool { return table.Routes[edit.Prefix] == old }) {
			versions++
		}
	}
	return versions
}

func TestMainJob(t *testing.T) {
	tableFile, dayFile := fibtest.SharedFile(t, "tables/dfz-2026.txt.gz"), fibtest.SharedFile(t, "updates/dfz-2026-v4-24h.txt.gz")
	routes := fibtest.SharedTable(t, "dfz-2026")
	day := fibtest.Must(routefile.ReadChanges(bytes.NewReader(fibtest.Must(os.ReadFile(dayFile))), routefile.Options{})).Edits
	f := &fleet.Fleet{Binary: fibtest.Must(fleet.Build(t.TempDir())), Dir: t.TempDir()}
	defer f.Close()
	fibtest.Check(t, f.Found(t.Context(), 3))
	for range 4 {
		fibtest.Must(f.AddCard())
	}
	j := job{t, f, fibtest.Must(client.New(client.Options{Servers: f.Addresses(), Timeout: time.Minute}))}
	j.awaitCards()

	j.timed("import", func() { j.run("import", tableFile, "--timeout", "1m") })
	j.timed("  and then on every card", j.awaitCards)
	imported := j.head()
	if imported.Number != 1 || imported.Routes != len(routes) {
		t.Fatalf("the import gave %+v", imported)
	}

	var killed *fleet.Process
	j.timed("the day's updates, with the leader killed", func() {
		applied := make(chan error)
		go func() {
			_, err := f.Run(t.Context(), nil, "apply", dayFile, "--batch", fmt.Sprint(batch), "--timeout", "1m")
			applied <- err
		}()
		fibtest.Eventually(t, func() error {
			if j.head().Number < 400 {
				return fmt.Errorf("too early to kill")
			}
			return nil
		})
		killed = fibtest.Must(f.Leader(t.Context(), j.client))
		killed.Kill()
		atKill := j.head().Number
		if fibtest.Check(t, <-applied); j.head().Number == atKill {
			t.Fatal("the updates had ended before the kill")
		}
	})
	j.timed("  and then on every card", j.awaitCards)
	j.timed("restart of the killed node, until caught up", func() {
		fibtest.Check(t, killed.Start())
		fibtest.Check(t, f.AwaitWhole(t.Context()))
	})
	if got, want := j.head().Number, 1+versionsOf(routes, day); got != want {
		t.Fatalf("the head is version %d, want %d: a batch was lost or repeated", got, want)
	}
	j.compare(judgeOf(routes, day))

	j.timed("rollback to version 1", func() { j.run("rollback", "1", "--timeout", "1m") })
	j.timed("  and then on every card", j.awaitCards)
	if head := j.head(); head.Digest != imported.Digest {
		t.Fatalf("the rollback gave digest %v, want %v", head.Digest, imported.Digest)
	}
	j.compare(judgeOf(routes))

	for _, layout := range []string{"wide", "dag"} {
		built := j.run("build", tableFile, "-o", "-", "--layout", layout)
		for _, node := range f.Nodes {
			if !bytes.Equal(j.run("export", "-o", "-", "--layout", layout, "--server", node.Address), built) {
				t.Errorf("the %s export of %s differs from the offline build", layout, node.Name)
			}
		}
	}
	for _, p := range slices.Concat(f.Nodes, f.Cards) {
		now, peak := p.Memory()
		t.Logf("%-6s resident %d MiB, at most %d MiB", p.Name, now>>20, peak>>20)
	}
	j.timed("verify", func() { j.run("verify") })
}
