// Package fanout feeds a node's cards. Each update is encoded once for all
// cards with the same base, and a card gets no next one until it reports, so no
// card has a queue.
package fanout

import (
	"context"
	"sync"
	"sync/atomic"
	"time"

	"github.com/fibstore/fibstore/raftfsm"
)

const (
	// MaxCards is the limit on cards that one node feeds.
	MaxCards = 10_000
	// pacePerCard spaces publications out, so that many cards share each delta.
	pacePerCard = 10 * time.Microsecond
	minPace     = 500 * time.Microsecond
)

// A Hub is safe for concurrent use.
type Hub struct {
	node    string
	machine *raftfsm.Machine
	// encoding holds a token for each blob or delta that is being made.
	encoding chan struct{}
	// blobTurn leaves the other token to deltas.
	blobTurn sync.Mutex

	mu       sync.Mutex
	feeds    map[string]*feed
	sessions map[*session]bool
	gone     departed
	// large are the payloads of several chunks that cards are reading, oldest first.
	large []*payload
	// reported is closed by the next report, arrival or departure.
	reported chan struct{}

	blobs, deltas, encoded, bytes atomic.Uint64
}

// New returns the hub of the named node. It publishes nothing until Run is called.
func New(node string, machine *raftfsm.Machine) *Hub {
	return &Hub{node: node, machine: machine, encoding: make(chan struct{}, 2), feeds: map[string]*feed{}, sessions: map[*session]bool{}, gone: departed{}}
}

// Run follows the state machine until ctx ends.
func (h *Hub) Run(ctx context.Context) {
	for {
		changed := h.machine.Changed()
		h.mu.Lock()
		published := false
		for _, f := range h.feeds {
			published = f.refresh() || published
		}
		pace := max(minPace, time.Duration(len(h.sessions))*pacePerCard)
		if len(h.sessions) == 0 {
			pace = 20 * minPace // a feed reads its table when it starts
		} else if !published {
			pace = 0
		}
		h.mu.Unlock()
		time.Sleep(pace)
		select {
		case <-changed:
		case <-ctx.Done():
			return
		}
	}
}

// Stats counts what a hub has done.
type Stats struct {
	Cards int
	// Blobs and Deltas count those sent, and Encoded those made.
	Blobs, Deltas, Encoded, Bytes uint64
}

// Stats returns the counts so far.
func (h *Hub) Stats() Stats {
	h.mu.Lock()
	defer h.mu.Unlock()
	return Stats{len(h.sessions), h.blobs.Load(), h.deltas.Load(), h.encoded.Load(), h.bytes.Load()}
}
