package server

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"slices"
	"time"

	"connectrpc.com/connect"

	"github.com/fibstore/fibstore/api"
	"github.com/fibstore/fibstore/fib"
	"github.com/fibstore/fibstore/internal/node"
	"github.com/fibstore/fibstore/internal/peerapi"
	"github.com/fibstore/fibstore/internal/pki"
	"github.com/fibstore/fibstore/raftfsm"
)

const (
	maxReportBytes = 64 << 10
	// awaitRound is how long a node waits for its cards before all are listed again.
	awaitRound = 250 * time.Millisecond
	maxAwait   = time.Hour
)

// feed is the Feed service.
type feed struct{ *Server }

func (f feed) Follow(ctx context.Context, stream *connect.BidiStream[api.FollowRequest, api.FollowResponse]) error {
	first, err := awaitHello(stream.Receive)
	if err != nil {
		return err
	}
	if caller, _ := pki.Caller(ctx); caller.Role == pki.Card && caller.Name != first.Hello.GetName() {
		return connect.NewError(connect.CodePermissionDenied, fmt.Errorf("the certificate is that of card %q, not %.80q", caller.Name, first.Hello.GetName()))
	}
	return f.hub.Follow(ctx, f.node.Touch(), first, stream)
}

// awaitHello may leave receive running: it ends with the handler.
func awaitHello(receive func() (*api.FollowRequest, error)) (*api.FollowRequest, error) {
	const patience = 10 * time.Second
	var first *api.FollowRequest
	received := make(chan error, 1)
	go func() {
		var err error
		first, err = receive()
		received <- err
	}()
	select {
	case err := <-received:
		return first, err
	case <-time.After(patience):
		return nil, connect.NewError(connect.CodeDeadlineExceeded, fmt.Errorf("the card said no hello within %v", patience))
	}
}

func (r replica) Cards(ctx context.Context, request *peerapi.CardsRequest) (*api.CardsResponse, error) {
	if request.Table != "" {
		ctx, cancel := context.WithTimeout(ctx, awaitRound)
		defer cancel()
		r.hub.Await(ctx, request.Table, request.Publication)
	}
	return &api.CardsResponse{Cards: r.hub.Cards(request.Table)}, nil
}

func (c cluster) Cards(ctx context.Context, request *api.CardsRequest) (*api.CardsResponse, error) {
	if err := c.sync(ctx, request.Stale); err != nil {
		return nil, err
	}
	return c.gather(ctx, &peerapi.CardsRequest{}), nil
}

// gather lists each card once, although one that has moved is known to several nodes.
func (c cluster) gather(ctx context.Context, request *peerapi.CardsRequest) *api.CardsResponse {
	members, all := c.node.Members(), &api.CardsResponse{}
	answers, failures := node.AskAll(ctx, members, askTimeout+awaitRound, func(ctx context.Context, member node.Member) (*api.CardsResponse, error) {
		return c.replica(member).Cards(ctx, request)
	})
	var cards []*api.CardStatus
	for i, answer := range answers {
		if cards = append(cards, answer.GetCards()...); failures[i] != nil {
			all.SilentNodes = append(all.SilentNodes, members[i].ID)
		}
	}
	slices.SortFunc(cards, bestFirst)
	states := map[string]raftfsm.State{}
	for _, state := range c.node.Machine.States() {
		states[state.Name] = state
	}
	listed := map[[3]string]bool{}
	for _, card := range cards {
		// Two connected cards that share a name, but not an address, are both shown.
		name, place := [3]string{card.Name, card.Table}, [3]string{card.Name, card.Table, "@" + card.Address}
		if !listed[place] && (card.Connected || !listed[name]) {
			card.Lag = lagOf(card, states[card.Table])
			listed[name], listed[place], all.Cards = true, true, append(all.Cards, card)
		}
	}
	return all
}

func bestFirst(a, b *api.CardStatus) int {
	if order := cmp.Or(cmp.Compare(a.Name, b.Name), cmp.Compare(a.Table, b.Table)); order != 0 {
		return order
	}
	if a.Connected != b.Connected {
		if a.Connected {
			return -1
		}
		return 1
	}
	return b.Seen.AsTime().Compare(a.Seen.AsTime())
}

func has(card *api.CardStatus, publication uint64) bool {
	return card.Publication != nil && *card.Publication >= publication
}

func lagOf(card *api.CardStatus, state raftfsm.State) uint64 {
	switch published := state.Published(); {
	case has(card, state.Publication):
		return 0
	case card.Publication == nil:
		return published
	default: // a pin can lie behind the card
		return max(published, card.Version) - min(published, card.Version)
	}
}

func (c cluster) AwaitCards(ctx context.Context, request *api.AwaitCardsRequest) (*api.AwaitCardsResponse, error) {
	round := &peerapi.CardsRequest{Table: cmp.Or(request.Table, fib.DefaultTable), Publication: request.Publication}
	if empty, err := c.hasNoVersion(ctx, round); empty || err != nil {
		return &api.AwaitCardsResponse{}, err
	}
	// A card that leaves during the wait is still owed: it may be back on another node.
	owed := map[string]*api.CardStatus{}
	for deadline := time.Now().Add(min(request.Timeout.AsDuration(), maxAwait)); ; time.Sleep(10 * time.Millisecond) {
		all := c.gather(ctx, round)
		for _, card := range all.Cards {
			if key := card.Name + " " + card.Address; card.Connected || owed[key] != nil {
				owed[key] = card
			}
		}
		behind := slices.DeleteFunc(slices.SortedFunc(maps.Values(owed), bestFirst), func(card *api.CardStatus) bool { return has(card, request.Publication) })
		if len(behind) == 0 || time.Now().After(deadline) || ctx.Err() != nil {
			return &api.AwaitCardsResponse{Current: uint32(len(owed) - len(behind)), Behind: behind, SilentNodes: all.SilentNodes}, ctx.Err()
		}
	}
}

func (c cluster) hasNoVersion(ctx context.Context, request *peerapi.CardsRequest) (empty bool, err error) {
	if request.Publication != 0 {
		return false, nil
	}
	if err := c.node.Sync(ctx); err != nil {
		return false, err
	}
	return !slices.ContainsFunc(c.node.Machine.States(), func(state raftfsm.State) bool { return state.Name == request.Table && state.Head.Number > 0 }), nil
}
