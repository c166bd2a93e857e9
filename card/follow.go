package card

import (
	"context"
	"errors"
	"fmt"
	"hash/crc32"
	"io"
	"math/rand/v2"
	"time"

	"connectrpc.com/connect"

	"github.com/fibstore/fibstore/api"
	"github.com/fibstore/fibstore/blob"
	"github.com/fibstore/fibstore/fib"
	"github.com/fibstore/fibstore/internal/transport"
	"github.com/fibstore/fibstore/internal/wait"
)

const (
	// silenceLimit is two and a half of a node's heartbeats.
	silenceLimit = 2500 * time.Millisecond
	roundPause   = 250 * time.Millisecond
	maxUpdate    = 1 << 30
)

var errSilence = fmt.Errorf("nothing came for %v", silenceLimit)

// Run follows the cluster, from one node after another, until ctx ends.
func (a *Agent) Run(ctx context.Context) {
	servers := a.config.Servers
	first := int(crc32.ChecksumIEEE([]byte(a.config.Name)) >> 1) // spreads the cards over the nodes
	var failures []error
	for turn := 0; ctx.Err() == nil; turn = (turn + 1) % len(servers) {
		s := session{Agent: a, server: servers[(first%len(servers)+turn)%len(servers)]}
		err := fmt.Errorf("%s: %w", s.server, transport.Cause(s.run(ctx)))
		a.setStatus(func(s *Status) { s.Server = "" })
		if s.following && ctx.Err() == nil {
			a.config.Log.Info("looking for another node", "error", err)
			failures = nil
		} else {
			failures = append(failures, err)
		}
		if len(failures) == len(servers) && ctx.Err() == nil {
			a.complain(fmt.Errorf("no node to follow: %w", errors.Join(failures...)))
			failures = nil
		}
		if turn == len(servers)-1 && !s.lingered {
			wait.For(ctx, roundPause/2+rand.N(roundPause))
		}
	}
}

// A session is one connection to one node.
type session struct {
	*Agent
	server    string
	stream    *connect.BidiStreamForClientSimple[api.FollowRequest, api.FollowResponse]
	watchdog  *time.Timer
	following bool
	// lingered is set if the session has already spaced the attempts out.
	lingered bool
}

func (s *session) run(ctx context.Context) (err error) {
	streamCtx, cancel := context.WithCancelCause(ctx)
	defer cancel(nil)
	// Each session has its own connection, since a silent one is of no further use.
	client := transport.NewClientUntil(streamCtx, s.config.TLS)
	s.watchdog = time.AfterFunc(silenceLimit, func() { cancel(errSilence) })
	defer s.watchdog.Stop()
	if s.stream, err = api.NewFeedClient(client, client.URL(s.server), transport.Options()).Follow(streamCtx); err == nil {
		// A read of the response does not notice ctx while the request's side is open.
		closed := context.AfterFunc(streamCtx, func() { _ = s.stream.CloseRequest() })
		err = s.follow(ctx)
		if closed() {
			_ = s.stream.CloseRequest() // the first error is the one to report
		}
		defer s.stream.CloseResponse() //nolint:errcheck // likewise
	}
	if errors.Is(context.Cause(streamCtx), errSilence) {
		return errSilence
	}
	cancel(nil)
	return err
}

func (s *session) follow(ctx context.Context) error {
	from, err := s.greet()
	if err != nil {
		return err
	}
	// Heartbeats also pile up while the data plane is busy, so time must pass as well.
	for level := time.Now(); ; {
		message, err := s.receive()
		if err != nil {
			return err
		}
		if message.Update == nil {
			if message.Expected <= from.publication || s.refusal != "" {
				level = time.Now()
			} else if time.Since(level) > silenceLimit {
				return errors.New("an update or a report was lost")
			}
			continue
		}
		data, err := s.receiveData(message)
		if err != nil {
			return err
		}
		if s.take(ctx, from, message.Update, data); s.refusal == "" {
			from = s.position
		}
		if err := s.send(s.report()); err != nil {
			return err
		}
		s.compact()
		level = time.Now()
	}
}

// greet returns the card's position as the node's cluster counts it.
func (s *session) greet() (position, error) {
	hello := s.report()
	hello.Hello = &api.FollowRequest_Hello{
		Name: s.config.Name, Table: s.config.Table, Address: s.config.Address, Dataplane: s.config.Dataplane.Name(), Format: blob.FormatVersion,
	}
	if err := s.send(hello); err != nil {
		return position{}, err
	}
	message, err := s.receive()
	if err != nil {
		return position{}, err
	}
	welcome := message.GetWelcome()
	if len(welcome.GetCluster()) != len(id{}) || len(welcome.GetEpoch()) != len(id{}) {
		return position{}, errors.New("the node did not name its cluster")
	}
	if welcome.Checksum != welcome.Sum() {
		return position{}, fmt.Errorf("the node's welcome is %w", fib.ErrDamaged)
	}
	from, err := s.position.admit(id(welcome.Cluster), id(welcome.Epoch), s.config.Adopt)
	if err != nil {
		return from, s.refuse(err, len(s.config.Servers) == 1)
	}
	if welcome.TableMissing && s.position.version != 0 {
		return from, s.refuse(fmt.Errorf("the cluster has no table %s; the card keeps what it has", s.config.Table), false)
	}
	s.following = true
	s.config.Log.Info("following", "node", welcome.Node, "server", s.server, "table", s.config.Table)
	s.mu.Lock()
	defer s.mu.Unlock()
	s.status.Server, s.status.Error, s.tableMissing = s.server, s.refusal, welcome.TableMissing
	return from, nil
}

// refuse stays on the node, so that `fibstore cards` shows the reason: for one
// heartbeat, or for good if there is nothing else to try.
func (s *session) refuse(reason error, stay bool) error {
	report := s.report()
	if report.Error = reason.Error(); stay {
		s.complain(reason)
	}
	for err, start := s.send(report), time.Now(); err == nil && !s.lingered; {
		_, err = s.receive()
		s.lingered = !stay && time.Since(start) > roundPause
	}
	return reason
}

func (s *session) send(report *api.FollowRequest) error {
	s.watchdog.Reset(silenceLimit)
	defer s.watchdog.Stop()
	if err := s.stream.Send(report); !errors.Is(err, io.EOF) {
		return err
	}
	return nil // the next receive has the reason
}

// receive times only the wait, so that a slow data plane is not taken for a silent node.
func (s *session) receive() (*api.FollowResponse, error) {
	s.watchdog.Reset(silenceLimit)
	defer s.watchdog.Stop()
	return s.stream.Receive()
}

func (s *session) receiveData(first *api.FollowResponse) ([]byte, error) {
	data, size := first.Data, int(first.Update.Size)
	if first.Update.Checksum != first.Update.Sum() {
		return nil, fmt.Errorf("an update's header is %w", fib.ErrDamaged)
	}
	if first.Update.Size > maxUpdate {
		return nil, fmt.Errorf("an update of %d bytes is over the limit of %d", first.Update.Size, maxUpdate)
	}
	for len(data) < size {
		message, err := s.receive()
		if err != nil {
			return nil, err
		}
		data = append(data, message.Data...)
	}
	return data, nil
}
