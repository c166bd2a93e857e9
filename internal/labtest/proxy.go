package labtest

import (
	"context"
	"net"
	"sync/atomic"
	"testing"

	"github.com/fibstore/fibstore/internal/fibtest"
	"github.com/fibstore/fibstore/internal/lab"
)

// A Proxy is a network path that a test can break.
type Proxy struct {
	Address string
	// While Silent is set, nothing passes and nothing is closed, as on a dead link.
	// A connection that has lost bytes is closed once it is cleared.
	Silent atomic.Bool
	// Made counts all connections, and Open those that have not ended.
	Made, Open atomic.Int64
}

// NewProxy passes connections on to target until the test ends.
func NewProxy(t testing.TB, target string) *Proxy {
	listener := fibtest.Must(lab.Listen())
	p := &Proxy{Address: listener.Addr().String()}
	context.AfterFunc(t.Context(), func() { _ = listener.Close() })
	go func() {
		for near, err := listener.Accept(); err == nil; near, err = listener.Accept() {
			ctx, hangUp := context.WithCancel(t.Context())
			p.Open.Add(1)
			p.Made.Add(1)
			context.AfterFunc(ctx, func() { _, _ = near.Close(), p.Open.Add(-1) })
			far, err := net.Dial("tcp", target)
			if err != nil {
				hangUp()
				continue
			}
			context.AfterFunc(ctx, func() { _ = far.Close() })
			go p.pass(ctx, near, far, hangUp)
			go p.pass(ctx, far, near, hangUp)
		}
	}()
	return p
}

func (p *Proxy) pass(ctx context.Context, from, to net.Conn, hangUp func()) {
	defer hangUp()
	buffer := make([]byte, 32<<10)
	for {
		n, err := from.Read(buffer)
		if p.Silent.Load() {
			_ = lab.Until(ctx, "the link", func() bool { return !p.Silent.Load() }) // it ends either way
			return
		}
		if _, writeErr := to.Write(buffer[:n]); err != nil || writeErr != nil {
			return
		}
	}
}
