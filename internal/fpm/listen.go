package fpm

import (
	"bufio"
	"context"
	"errors"
	"io"
	"net"
	"sync"
	"time"

	"golang.org/x/net/netutil"

	"github.com/fibstore/fibstore/internal/transport"
	"github.com/fibstore/fibstore/internal/wait"
)

const (
	maxConnections = 256
	// greetingTime ends a connection that says nothing. An idle zebra just dials again.
	greetingTime = time.Minute
)

var errReplaced = errors.New("a newer connection took its place")

// serve returns once ctx has ended, and all connections with it.
func (f *feed) serve(ctx context.Context, listener net.Listener) {
	listener = netutil.LimitListener(listener, maxConnections)
	defer context.AfterFunc(ctx, func() { _ = listener.Close() })()
	web := &handover{Listener: listener, conns: make(chan net.Conn), done: ctx.Done()}
	defer transport.Serve(web, nil, f.handler(), f.Log).Close()
	var readers sync.WaitGroup
	defer readers.Wait()
	for number := uint64(1); ctx.Err() == nil; number++ {
		conn, err := listener.Accept()
		if err == nil {
			readers.Go(func() { f.sort(ctx, conn, number, web) })
		} else if ctx.Err() == nil {
			f.Log.Warn("cannot accept a connection", "error", err)
			wait.For(ctx, time.Second)
		}
	}
}

// sort tells HTTP, which starts with a capital letter, from FPM.
func (f *feed) sort(ctx context.Context, conn net.Conn, number uint64, web *handover) {
	defer context.AfterFunc(ctx, func() { _ = conn.Close() })()
	_ = conn.SetReadDeadline(time.Now().Add(greetingTime)) // on a broken connection the read fails too
	frames := newFrameReader(conn)
	first, err := frames.in.Peek(1)
	switch {
	case err != nil:
	case first[0] >= 'A' && first[0] <= 'Z':
		select {
		case web.conns <- peeked{conn, frames.in}:
			return
		case <-ctx.Done():
		}
	default:
		f.read(ctx, conn, number, frames)
	}
	_ = conn.Close() // nothing was written
}

// read lets a connection displace another only with a sound frame, so that a
// port scan or a health check disturbs nothing.
func (f *feed) read(ctx context.Context, conn net.Conn, number uint64, frames *frameReader) {
	var s *session
	frame, err := frames.next()
	if err == nil {
		_ = conn.SetReadDeadline(time.Time{}) // as above
		s = f.newSession(conn, number)
		f.begin(s)
	}
	for err == nil {
		if err = f.take(s, frame); err == nil {
			frame, err = frames.next()
		}
	}
	f.mu.Lock()
	defer f.mu.Unlock()
	switch _, broken := errors.AsType[*net.OpError](err); {
	case s != nil && f.session != s:
		return
	case ctx.Err() != nil:
	case broken || errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF):
		f.Log.Warn("zebra has disconnected; its routes stay", "from", conn.RemoteAddr().String(), "cause", err)
	default:
		f.refused++
		f.Log.Error("closing a connection; the routes stay", "from", conn.RemoteAddr().String(), "error", err)
	}
	if s != nil {
		s.spread()
		f.session = nil
	}
}

func (f *feed) begin(s *session) {
	f.mu.Lock()
	defer f.mu.Unlock()
	if old := f.session; old != nil {
		if old.number > s.number {
			return
		}
		f.Log.Warn("a new connection replaces the last; a feed serves one zebra", "last", old.conn.RemoteAddr().String())
		old.spread()
		_ = old.conn.Close() // nothing was written
	}
	for _, t := range f.tables {
		if t.full() { // the replay and the sweep make up for it
			clear(t.backlog)
		}
	}
	f.session = s
	f.connections++
	f.Log.Info("zebra has connected", "from", s.conn.RemoteAddr().String())
}

func (f *feed) take(s *session, frame []message) error {
	f.mu.Lock()
	defer f.mu.Unlock()
	if f.session != s {
		return errReplaced
	}
	f.frames++
	idle := len(s.targets.changed) == 0
	err := s.apply(frame)
	if idle && len(s.targets.changed) > 0 {
		for _, t := range f.tables {
			t.nudge()
		}
	}
	return err
}

// A handover is a listener for connections that were accepted elsewhere.
type handover struct {
	net.Listener
	conns chan net.Conn
	done  <-chan struct{}
}

func (h *handover) Accept() (net.Conn, error) {
	select {
	case conn := <-h.conns:
		return conn, nil
	case <-h.done:
		return nil, net.ErrClosed
	}
}

type peeked struct {
	net.Conn
	in *bufio.Reader
}

func (p peeked) Read(data []byte) (int, error) { return p.in.Read(data) }
