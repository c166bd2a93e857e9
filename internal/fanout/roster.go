package fanout

import (
	"context"
	"encoding/hex"
	"fmt"
	"slices"
	"strings"
	"time"

	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/timestamppb"

	"github.com/fibstore/fibstore/api"
	"github.com/fibstore/fibstore/fib"
)

const (
	rememberFor = time.Hour
	maxError    = 1 << 10
)

// departed are the cards that have left, by table and name.
type departed map[[2]string]*api.CardStatus

// enter reports whether the card's table has no version.
func (h *Hub) enter(s *session, first *api.FollowRequest) (missing bool, err error) {
	h.mu.Lock()
	defer h.mu.Unlock()
	if len(h.sessions) >= MaxCards {
		return false, fmt.Errorf("a node feeds at most %d cards", MaxCards)
	}
	table := s.hello.Table
	if h.feeds[table] == nil {
		h.feeds[table] = &feed{hub: h, table: table, changed: make(chan struct{}), bases: map[fib.Digest]*base{}}
	}
	s.feed, h.sessions[s] = h.feeds[table], true
	s.feed.cards++
	s.feed.refresh()
	s.note(first)
	delete(h.gone, [2]string{table, s.hello.Name})
	return s.feed.current == nil, nil
}

// note needs the lock.
func (s *session) note(report *api.FollowRequest) {
	s.report = &api.FollowRequest{
		Publication: report.Publication, Version: report.Version, WantBlob: report.WantBlob,
		Error: strings.ToValidUTF8(strings.Clone(report.Error[:min(len(report.Error), maxError)]), ""),
	}
	if len(report.Epoch) == len(s.identity.Epoch) {
		s.report.Epoch = report.Epoch
	}
	old := s.held
	if s.held, s.reportAt = nil, time.Now(); len(report.ForwardingDigest) == len(fib.Digest{}) {
		s.report.ForwardingDigest = report.ForwardingDigest
		s.held = s.feed.find(fib.Digest(report.ForwardingDigest), report.Version)
	}
	s.feed.drop(old)
	s.hub.announce()
}

func (h *Hub) announce() {
	if h.reported != nil {
		close(h.reported)
		h.reported = nil
	}
}

func (h *Hub) depart(s *session) {
	h.mu.Lock()
	defer h.mu.Unlock()
	f := s.feed
	if f.drop(s.held); s.sending != nil {
		f.leave(s.sending)
	}
	if f.cards--; f.cards == 0 {
		if delete(h.feeds, f.table); f.current != nil {
			f.retire(f.current)
		}
	}
	delete(h.sessions, s)
	status := s.status()
	status.Connected, status.Seen = false, timestamppb.Now()
	h.gone.add(status)
	h.announce()
}

func (d departed) add(status *api.CardStatus) {
	for key := range d { // any will do
		if len(d) < MaxCards {
			break
		}
		delete(d, key)
	}
	d[[2]string{status.Table, status.Name}] = status
}

func (s *session) status() *api.CardStatus {
	status := &api.CardStatus{
		Name: s.hello.Name, Table: s.hello.Table, Address: s.hello.Address, Dataplane: s.hello.Dataplane, Node: s.hub.node,
		Connected: true, Seen: timestamppb.New(s.reportAt), Error: s.report.Error,
		Version: s.report.Version, ForwardingDigest: hex.EncodeToString(s.report.ForwardingDigest),
	}
	if s.holdsOurs() {
		status.Publication = new(s.report.Publication)
	}
	return status
}

func (s *session) holdsOurs() bool { return s.sameEpoch() && s.report.Version != 0 }

// Cards lists the cards of a table, or of all if it is empty, with those that
// have left in the last hour. The caller owns the result. It has no Lag.
func (h *Hub) Cards(table string) (cards []*api.CardStatus) {
	h.mu.Lock()
	defer h.mu.Unlock()
	for s := range h.sessions {
		cards = append(cards, s.status())
	}
	for key, status := range h.gone {
		if time.Since(status.Seen.AsTime()) > rememberFor {
			delete(h.gone, key)
		} else {
			cards = append(cards, proto.CloneOf(status))
		}
	}
	return slices.DeleteFunc(cards, func(card *api.CardStatus) bool { return table != "" && card.Table != table })
}

// Await returns when all of a table's cards here have a publication, or ctx ends.
func (h *Hub) Await(ctx context.Context, table string, publication uint64) {
	for reported := h.awaited(table, publication); reported != nil; reported = h.awaited(table, publication) {
		select {
		case <-reported:
		case <-ctx.Done():
			return
		}
	}
}

func (h *Hub) awaited(table string, publication uint64) <-chan struct{} {
	h.mu.Lock()
	defer h.mu.Unlock()
	for s := range h.sessions {
		if s.hello.Table == table && (!s.holdsOurs() || s.report.Publication < publication) {
			if h.reported == nil {
				h.reported = make(chan struct{})
			}
			return h.reported
		}
	}
	return nil
}
