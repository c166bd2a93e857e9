package client

import (
	"context"
	"fmt"
	"net/netip"
	"strings"
	"time"

	"google.golang.org/protobuf/types/known/durationpb"

	"github.com/fibstore/fibstore/api"
	"github.com/fibstore/fibstore/fib"
	"github.com/fibstore/fibstore/internal/transport"
)

// A Card is a line card as it last reported.
type Card struct {
	Name  string `json:"name"`
	Table string `json:"table"`
	// Version is the one live in the data plane, and Lag its distance from the published one.
	Version          uint64     `json:"version"`
	Lag              uint64     `json:"lag"`
	ForwardingDigest fib.Digest `json:"forwarding_digest,omitzero"`
	// Node feeds the card, or last did. A card that is not Connected is listed for an hour.
	Node      string    `json:"node"`
	Connected bool      `json:"connected"`
	Seen      time.Time `json:"seen"`
	// Address is where it answers lookups.
	Address   string `json:"address"`
	Dataplane string `json:"dataplane"`
	// Error is why it did not take the last update.
	Error string `json:"error,omitzero"`
}

func (d *decoder) card(c *api.CardStatus) Card {
	return Card{
		Name: c.Name, Table: c.Table, Version: c.Version, Lag: c.Lag, ForwardingDigest: d.digest(c.ForwardingDigest),
		Node: c.Node, Connected: c.Connected, Seen: timeOf(c.Seen), Address: c.Address, Dataplane: c.Dataplane, Error: c.Error,
	}
}

// Cards lists the cards of every node by name, but for those of the silent nodes.
// Of r, only Stale applies.
func (c *Client) Cards(ctx context.Context, r Read) (cards []Card, silentNodes []string, err error) {
	response, err := call(ctx, c, func(s server) (*api.CardsResponse, error) {
		return s.cluster.Cards(ctx, &api.CardsRequest{Stale: r.Stale})
	})
	if err != nil {
		return nil, nil, err
	}
	var d decoder
	cards = decodeAll(&d, response.Cards, (*decoder).card)
	return cards, response.SilentNodes, d.err
}

func (t Table) awaitCards(ctx context.Context, written *api.WriteResponse, timeout time.Duration, result *Result) error {
	const maxNames = 20
	deadline := time.Now().Add(timeout)
	response, err := call(ctx, t.client, func(s server) (*api.AwaitCardsResponse, error) {
		return s.cluster.AwaitCards(ctx, &api.AwaitCardsRequest{Table: t.name, Publication: written.Publication, Timeout: durationpb.New(time.Until(deadline))})
	})
	if err != nil {
		return kindedError{ErrCardsBehind, fmt.Sprintf("the write took effect, but the cards could not be asked: %v", err)}
	}
	result.Cards, result.SilentNodes = int(response.Current), response.SilentNodes
	var names []string
	for _, card := range response.Behind[:min(len(response.Behind), maxNames)] {
		state := fmt.Sprint("at version ", card.Version)
		if !card.Connected {
			state += ", gone"
		}
		if card.Error != "" {
			state += ": " + card.Error
		}
		names = append(names, fmt.Sprintf("%s (%s)", card.Name, state))
	}
	if more := len(response.Behind) - maxNames; more > 0 {
		names = append(names, fmt.Sprintf("and %d more", more))
	}
	if len(names) > 0 {
		err = fmt.Errorf("the write took effect, but after %v %w: %s", timeout, ErrCardsBehind, strings.Join(names, ", "))
	}
	return err
}

// LookupOnCard asks the data plane of the card at address. Each run of 16,384
// addresses is answered from one version; the last one's is returned.
func (c *Client) LookupOnCard(ctx context.Context, address string, addrs []netip.Addr) (version uint64, actions []fib.Action, err error) {
	if err := transport.CheckAddress(address); err != nil {
		return 0, nil, err
	}
	card := api.NewCardClient(c.http, c.http.URL(address), transport.Options())
	var d decoder
	for _, texts := range addressBatches(addrs) {
		response, err := card.Lookup(ctx, &api.CardLookupRequest{Addresses: texts})
		if err != nil {
			return 0, nil, fmt.Errorf("card %s: %w", address, refusal(err))
		}
		version, actions = response.Version, append(actions, decodeAll(&d, response.Actions, (*decoder).action)...)
	}
	d.checkCount(len(actions), len(addrs))
	return version, actions, d.err
}
