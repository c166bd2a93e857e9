package fanout

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"time"

	"connectrpc.com/connect"

	"github.com/fibstore/fibstore/api"
	"github.com/fibstore/fibstore/blob"
	"github.com/fibstore/fibstore/fib"
	"github.com/fibstore/fibstore/raftfsm"
)

const (
	heartbeat = time.Second
	// reportTimeout outlasts a slow data plane's first load.
	reportTimeout = 5 * time.Minute
	// After a refusal, the same publication waits this long, and a new one a heartbeat.
	retryAfter = 5 * time.Second
)

// ErrOutOfTouch ends a stream from a node that may no longer be current.
var ErrOutOfTouch = errors.New("the node is not in touch with the cluster")

// A Stream is one card's connection.
type Stream interface {
	Receive() (*api.FollowRequest, error)
	Send(*api.FollowResponse) error
}

type session struct {
	hub      *Hub
	feed     *feed
	stream   Stream
	hello    *api.FollowRequest_Hello
	identity raftfsm.Identity

	// The hub's lock guards these.
	report   *api.FollowRequest
	reportAt time.Time
	held     *base    // what the card reported
	sending  *payload // until the card reports on it

	// sent is when sending went out, or zero. Refused is the publication that the card last did not take.
	sent    time.Time
	refused *uint64
}

// Follow feeds one card, whose first message is given, until it leaves or touch ends.
func (h *Hub) Follow(ctx, touch context.Context, first *api.FollowRequest, stream Stream) error {
	if err := checkHello(first.Hello); err != nil {
		return connect.NewError(connect.CodeInvalidArgument, err)
	}
	if touch.Err() != nil {
		return connect.NewError(connect.CodeUnavailable, ErrOutOfTouch)
	}
	s := &session{hub: h, stream: stream, hello: first.Hello, identity: h.machine.Identity()}
	missing, err := h.enter(s, first)
	if err != nil {
		return connect.NewError(connect.CodeUnavailable, err)
	}
	defer h.depart(s)
	welcome := &api.FollowResponse_Welcome{Cluster: s.identity.Cluster[:], Epoch: s.identity.Epoch[:], Node: h.node, TableMissing: missing}
	welcome.Checksum = welcome.Sum()
	if err := stream.Send(&api.FollowResponse{Welcome: welcome}); err != nil {
		return err
	}
	if err := s.run(ctx, touch); err != nil && !errors.Is(err, io.EOF) {
		return connect.NewError(connect.CodeUnavailable, err)
	}
	return nil
}

func checkHello(hello *api.FollowRequest_Hello) error {
	const maxText = 300
	switch {
	case hello == nil:
		return errors.New("the first message must have a hello")
	case hello.Format < blob.FormatVersion:
		return fmt.Errorf("the card reads formats up to %d, and this node writes %d", hello.Format, blob.FormatVersion)
	case len(hello.Address) > maxText || len(hello.Dataplane) > maxText:
		return fmt.Errorf("the limit on a card's address, and on its data plane's name, is %d bytes", maxText)
	}
	return errors.Join(fib.CheckName("card", hello.Name), fib.CheckName("table", hello.Table))
}

func (s *session) run(ctx, touch context.Context) error {
	reports, broken, ended := make(chan *api.FollowRequest), make(chan error, 1), make(chan struct{})
	defer close(ended)
	go func() {
		for {
			report, err := s.stream.Receive()
			if err != nil {
				broken <- err
				return
			}
			select {
			case reports <- report:
			case <-ended:
				return
			}
		}
	}()
	ticks := time.NewTicker(heartbeat)
	defer ticks.Stop()
	for {
		var err error
		changed, ready := s.plan()
		select {
		case <-changed:
		case <-ready:
			err = s.send(s.sending)
			ticks.Reset(heartbeat)
		case report := <-reports:
			s.take(report)
		case <-ticks.C:
			if err = s.stream.Send(&api.FollowResponse{Expected: s.expected()}); !s.sent.IsZero() && time.Since(s.sent) > reportTimeout {
				err = fmt.Errorf("the card has not reported for %v", reportTimeout)
			}
		case err = <-broken:
		case <-touch.Done():
			err = ErrOutOfTouch
		case <-ctx.Done():
			err = ErrOutOfTouch
		}
		if err != nil {
			return err
		}
	}
}

// plan returns what to wait for: a publication, a payload, or neither while a report is due.
func (s *session) plan() (changed, ready <-chan struct{}) {
	s.hub.mu.Lock()
	defer s.hub.mu.Unlock()
	if s.sending == nil && s.wants(s.feed.current) {
		if digest := s.report.ForwardingDigest; s.held == nil && digest != nil { // this node may have been behind the card
			s.held = s.feed.find(fib.Digest(digest), s.report.Version)
		}
		from := s.held
		if s.report.WantBlob {
			from = nil
		}
		s.sending = s.feed.payloadFrom(from)
	}
	switch {
	case s.sending == nil:
		return s.feed.changed, nil
	case s.sent.IsZero():
		return nil, s.sending.ready
	}
	return nil, nil
}

func (s *session) wants(current *publication) bool {
	if current == nil {
		return false
	}
	if since := time.Since(s.reportAt); s.refused != nil && (since < heartbeat/2 || *s.refused == current.number && since < retryAfter) {
		return false
	}
	if !s.sameEpoch() || s.report.Publication < current.number {
		return true
	}
	// A card that is ahead waits for this node to catch up.
	return s.report.Publication == current.number && !bytes.Equal(s.report.ForwardingDigest, current.base.digest[:])
}

func (s *session) expected() uint64 {
	s.hub.mu.Lock()
	defer s.hub.mu.Unlock()
	if s.feed.current == nil || s.sending != nil && s.sent.IsZero() {
		return 0
	}
	return s.feed.current.number
}

func (s *session) sameEpoch() bool { return bytes.Equal(s.report.Epoch, s.identity.Epoch[:]) }

func (s *session) send(p *payload) error {
	message := &api.FollowResponse{Update: &api.FollowResponse_Update{Publication: p.number, Version: p.version, Blob: p.isBlob, Size: uint32(p.size)}}
	message.Update.Checksum = message.Update.Sum()
	for i := 0; i == 0 || i*chunkSize < p.size; i++ {
		chunk, err := s.hub.chunk(p, i)
		if message.Data = chunk; err == nil {
			err = s.stream.Send(message)
		}
		if err != nil {
			return err
		}
		message.Update = nil
	}
	if s.sent = time.Now(); p.isBlob {
		s.hub.blobs.Add(1)
	} else {
		s.hub.deltas.Add(1)
	}
	s.hub.bytes.Add(uint64(p.size))
	return nil
}

func (s *session) take(report *api.FollowRequest) {
	s.hub.mu.Lock()
	defer s.hub.mu.Unlock()
	s.note(report)
	if s.sent.IsZero() { // nothing was asked
		return
	}
	if s.refused = nil; !s.sameEpoch() || report.Publication != s.sending.number || report.Version != s.sending.version || report.Error != "" {
		s.refused = new(s.sending.number)
	}
	s.feed.leave(s.sending)
	s.sending, s.sent = nil, time.Time{}
}
