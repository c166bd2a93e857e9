package fanout

import (
	"context"
	"path/filepath"
	"sync"
	"testing"

	"github.com/hashicorp/raft"

	"github.com/fibstore/fibstore/api"
	"github.com/fibstore/fibstore/blob"
	"github.com/fibstore/fibstore/internal/fibtest"
	"github.com/fibstore/fibstore/raftfsm"
)

type listeningCard struct {
	idleCard
	heard chan *api.FollowResponse
}

func (c listeningCard) Send(message *api.FollowResponse) error {
	if message.Welcome != nil || message.Update != nil {
		c.heard <- &api.FollowResponse{Welcome: message.Welcome, Update: message.Update}
	}
	return nil
}

func TestACardThatWasAheadOfItsNodeGetsADelta(t *testing.T) {
	var ahead, behind *raftfsm.Machine
	for _, machine := range []**raftfsm.Machine{&ahead, &behind} {
		*machine = fibtest.Must(raftfsm.Open(filepath.Join(t.TempDir(), "state.db")))
		defer (*machine).Close()
	}
	commit := func(machine *raftfsm.Machine, lines ...string) {
		for _, line := range lines {
			command := raftfsm.Command{Kind: raftfsm.Apply, Table: "main", Edits: raftfsm.PackEdits(fibtest.Changes(line))}
			fibtest.Must(machine.Apply(&raft.Log{Index: machine.Applied() + 1, Data: command.Encode()}).(raftfsm.Outcome).Result())
		}
	}
	lines := []string{"add 10.1.0.0/16 dev a", "add 10.2.0.0/16 dev b", "add 10.3.0.0/16 dev c"}
	commit(ahead, lines[:2]...)
	commit(behind, lines[0])
	table := fibtest.Must(ahead.Table("main"))
	digest := table.PublishedDAG().Digest()
	first := &api.FollowRequest{
		Hello: &api.FollowRequest_Hello{Name: "lc1", Table: "main", Format: blob.FormatVersion},
		Epoch: make([]byte, len(raftfsm.ID{})), Publication: table.Publication, Version: 2, ForwardingDigest: digest[:],
	}
	table.Release()

	hub := New("n2", behind)
	ctx, stop := context.WithCancel(t.Context())
	card := listeningCard{idleCard{ctx}, make(chan *api.FollowResponse, 2)}
	var running sync.WaitGroup
	defer running.Wait()
	defer stop()
	running.Go(func() { _ = hub.Follow(ctx, ctx, first, card) })
	<-card.heard
	commit(behind, lines[1:]...)
	running.Go(func() { hub.Run(ctx) })
	if update := (<-card.heard).Update; update.Version != 3 || update.Blob {
		t.Errorf("got %v, want a delta to version 3", update)
	}
}
