package server_test

import (
	"bytes"
	"context"
	"fmt"
	"testing"

	"golang.org/x/sync/errgroup"

	"github.com/fibstore/fibstore/api"
	"github.com/fibstore/fibstore/client"
	"github.com/fibstore/fibstore/internal/fibtest"
	"github.com/fibstore/fibstore/internal/labtest"
	"github.com/fibstore/fibstore/internal/node"
)

func TestVerifyAndBackupUnderChurn(t *testing.T) {
	t.Parallel()
	c := labtest.Start(t, 3, nil)
	c.Churn(1)
	fibtest.Must(c.Table.SetRetention(t.Context(), client.Retention{Versions: 20}, client.Write{}))
	for range 2 {
		fibtest.Check(t, fibtest.Must(c.NewCard()).Start())
	}
	ctx, stop := context.WithCancel(t.Context())
	var churn errgroup.Group
	churn.Go(func() (err error) {
		for random := fibtest.NewRandom(1); ctx.Err() == nil && err == nil; {
			_, err = c.Table.Apply(t.Context(), random.Edits(5), client.Write{})
		}
		return err
	})
	defer func() {
		stop()
		fibtest.Check(t, churn.Wait())
	}()
	for rounds, cards, oldest := 0, 0, uint64(0); rounds < 20 || cards == 0 || oldest < 100; rounds++ {
		found := fibtest.Must(c.Client.Verify(t.Context()))
		if len(found.Problems) > 0 || found.Replicas != 3 {
			t.Fatalf("a false alarm: %+v", found)
		}
		cards, oldest = cards+found.Cards, found.Tables[0].Oldest
	}
	for _, done := range fibtest.Must(c.Client.Compact(t.Context())) {
		if done.Error != "" {
			t.Errorf("compaction: %+v", done)
		}
	}
	var backup bytes.Buffer
	head := c.Head()
	fibtest.Check(t, c.Client.Backup(t.Context(), &backup, client.Read{}))
	if restored := fibtest.Must(node.Restore(t.Context(), &backup, t.TempDir())); restored[0].Head.Number < head.Number {
		t.Errorf("the backup ends at version %d, before %d", restored[0].Head.Number, head.Number)
	}
}

func TestLongResultsComeWhole(t *testing.T) {
	t.Parallel()
	const versions, routes = 300, 10_000 // each over one page
	c := labtest.Start(t, 1, nil)
	lines := make([]string, routes)
	for i := range lines {
		lines[i] = fmt.Sprintf("add 2001:db8:%x::/49 blackhole", i)
	}
	c.Write(lines...)
	c.Churn(versions - 1)
	ctx, first, everything := t.Context(), client.Read{At: "1"}, client.Filter{}.Prefix
	for name, counts := range map[string][2]int{
		"routes":     {count(t, c.Table.Routes(ctx, everything, first)), routes},
		"blame":      {count(t, c.Table.Blame(ctx, everything, first)), routes},
		"changes":    {count(t, c.Table.Changes(ctx, first)), routes},
		"diff":       {count(t, c.Table.Diff(ctx, "0", first)), routes},
		"forwarding": {count(t, c.Table.DiffForwarding(ctx, "0", first)), routes},
		"log":        {count(t, c.Table.Log(ctx, client.Filter{})), versions},
		"log bounds": {count(t, c.Table.Log(ctx, client.Filter{Since: "11", Until: "9999"})), versions - 10},
	} {
		if counts[0] != counts[1] {
			t.Errorf("%s has %d entries, want %d", name, counts[0], counts[1])
		}
	}
}

func count[T comparable](t *testing.T, values func(func(T, error) bool)) int {
	distinct, all := map[T]bool{}, 0
	for value, err := range values {
		fibtest.Check(t, err)
		if distinct[value], all = true, all+1; len(distinct) != all {
			t.Fatalf("%v comes twice", value)
		}
	}
	return all
}

func TestVerifyExcusesOnlyACardsPrunedVersion(t *testing.T) {
	t.Parallel()
	c := labtest.Start(t, 1, nil)
	c.Churn(3)
	fibtest.Must(c.Table.Prune(t.Context(), "2", client.Write{}))
	for version, problems := range map[uint64]int{1: 0, 2: 1, 4: 1} {
		card := &api.CardStatus{Name: "c", Connected: true, Version: version, Publication: new(uint64(1)), ForwardingDigest: "wrong"}
		if found := c.Nodes[0].Server.VerifyCard(card); len(found.Problems) != problems || len(found.Notes) != 1-problems {
			t.Errorf("version %d: %v", version, found)
		}
	}
}
