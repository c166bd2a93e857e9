package server

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/fibstore/fibstore/api"
	"github.com/fibstore/fibstore/fib"
	"github.com/fibstore/fibstore/internal/node"
	"github.com/fibstore/fibstore/internal/peerapi"
	"github.com/fibstore/fibstore/internal/transport"
	"github.com/fibstore/fibstore/raftfsm"
)

const verifyTimeout = time.Hour

func (c cluster) Verify(ctx context.Context, _ *api.VerifyRequest) (*api.VerifyResponse, error) {
	// The cards come first, so that none is at a version which this node lacks.
	cards := c.gather(ctx, &peerapi.CardsRequest{})
	if err := c.node.Sync(ctx); err != nil {
		return nil, err
	}
	states, err := c.states()
	if err != nil {
		return nil, err
	}
	response, request := &api.VerifyResponse{}, &peerapi.VerifyRequest{Index: c.node.Machine.Applied(), Heads: map[string]*api.Position{}}
	for _, state := range states {
		head := &api.Position{Version: state.Head.Number, Hash: state.Head.Hash.String()}
		request.Heads[state.Name] = head
		response.Tables = append(response.Tables, &api.VerifyResponse_Table{Name: state.Name, Head: head, Oldest: state.First()})
	}
	for _, card := range cards.Cards {
		c.verifyCard(card, response)
	}
	members := c.node.Members()
	answers, failures := node.AskAll(ctx, members, verifyTimeout, func(ctx context.Context, member node.Member) (*peerapi.VerifyResponse, error) {
		return c.replica(member).Verify(ctx, request)
	})
	for i, member := range members {
		problems := answers[i].GetProblems()
		if failures[i] != nil {
			problems = []string{fmt.Sprint("not checked: ", transport.Cause(failures[i]))}
		} else if len(problems) == 0 {
			response.Replicas++
		}
		if failures[i] == nil && slices.Contains(cards.SilentNodes, member.ID) {
			response.Notes = append(response.Notes, fmt.Sprintf("node %s did not list its cards in time, so they are not checked", member.ID))
		}
		for _, problem := range problems {
			response.Problems = append(response.Problems, fmt.Sprintf("node %s: %s", member.ID, problem))
		}
	}
	return response, nil
}

func (c cluster) verifyCard(card *api.CardStatus, response *api.VerifyResponse) {
	if !card.Connected || card.Version == 0 {
		return
	}
	if card.Publication == nil {
		response.Notes = append(response.Notes, fmt.Sprintf("card %s holds a table of another cluster or epoch", card.Name))
		return
	}
	switch version, pruned, err := c.stored(card.Table, card.Version); {
	case pruned:
		response.Notes = append(response.Notes, fmt.Sprintf("card %s: %v", card.Name, err))
	case err != nil:
		response.Problems = append(response.Problems, fmt.Sprintf("card %s: %v", card.Name, err))
	case version.ForwardingDigest.String() != card.ForwardingDigest:
		response.Problems = append(response.Problems, fmt.Sprintf("card %s: it holds version %d of table %s with forwarding digest %.12s, not %s",
			card.Name, card.Version, card.Table, card.ForwardingDigest, version.ForwardingDigest.Short()))
	default:
		response.Cards++
	}
}

func (s *Server) stored(name string, number uint64) (version fib.Version, pruned bool, err error) {
	err = s.withLocal(name, func(table *raftfsm.Table) error {
		if _, err = table.Resolve(raftfsm.Number(number), time.Now()); err == nil {
			version, err = table.Version(number)
		}
		_, refused := errors.AsType[*raftfsm.Refusal](err)
		pruned = refused && number <= table.Head.Number
		return err
	})
	return version, pruned, err
}

func (r replica) Verify(ctx context.Context, request *peerapi.VerifyRequest) (*peerapi.VerifyResponse, error) {
	if err := r.node.Await(ctx, request.Index); err != nil {
		return nil, err
	}
	response := &peerapi.VerifyResponse{}
	if alarm := r.node.Alarm(); alarm != "" {
		response.Problems = append(response.Problems, alarm)
	}
	return response, r.heavily(ctx, func() error {
		for _, name := range slices.Sorted(maps.Keys(request.Heads)) {
			err := r.withLocal(name, func(table *raftfsm.Table) error {
				return errors.Join(passesThrough(table, request.Heads[name]), table.Verify(ctx))
			})
			if err != nil {
				response.Problems = append(response.Problems, err.Error())
			}
		}
		return ctx.Err()
	})
}

func passesThrough(table *raftfsm.Table, head *api.Position) error {
	if head.Version > table.Head.Number {
		return fmt.Errorf("table %s ends at version %d, not %d", table.Name, table.Head.Number, head.Version)
	}
	if head.Version < table.Oldest { // pruned meanwhile
		return nil
	}
	version, err := table.Version(head.Version)
	if _, overtaken := errors.AsType[*raftfsm.Refusal](err); overtaken {
		return nil
	}
	if err == nil && version.Hash.String() != head.Hash {
		err = fmt.Errorf("version %d of table %s has hash %s, and on the node asked %.12s", head.Version, table.Name, version.Hash.Short(), head.Hash)
	}
	return err
}
