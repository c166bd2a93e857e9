package fanout

import (
	"context"
	"fmt"
	"path/filepath"
	"strings"
	"sync"
	"testing"

	"github.com/fibstore/fibstore/api"
	"github.com/fibstore/fibstore/blob"
	"github.com/fibstore/fibstore/internal/fibtest"
	"github.com/fibstore/fibstore/raftfsm"
)

// An idleCard says nothing until its context ends.
type idleCard struct{ ctx context.Context }

func (idleCard) Send(*api.FollowResponse) error { return nil }

func (c idleCard) Receive() (*api.FollowRequest, error) {
	<-c.ctx.Done()
	return nil, c.ctx.Err()
}

func TestLimitOnCards(t *testing.T) {
	if testing.Short() {
		t.Skip("needs ten thousand streams")
	}
	machine := fibtest.Must(raftfsm.Open(filepath.Join(t.TempDir(), "state.db")))
	defer machine.Close()
	hub := New("n1", machine)
	ctx, stop := context.WithCancel(t.Context())
	follow := func(i int) error {
		hello := &api.FollowRequest_Hello{Name: fmt.Sprint("lc", i), Table: "main", Format: blob.FormatVersion}
		return hub.Follow(ctx, ctx, &api.FollowRequest{Hello: hello}, idleCard{ctx})
	}
	var cards sync.WaitGroup
	defer cards.Wait()
	defer stop()
	for i := range MaxCards {
		cards.Go(func() { _ = follow(i) })
	}
	fibtest.Eventually(t, func() (err error) {
		if fed := hub.Stats().Cards; fed != MaxCards {
			err = fmt.Errorf("%d cards are fed", fed)
		}
		return err
	})
	if err := follow(MaxCards); err == nil || !strings.Contains(err.Error(), "at most 10000 cards") {
		t.Fatalf("one more card got %v", err)
	}
}
