package transport

import (
	"fmt"
	"io"
	"net/http"
	"sync/atomic"
	"time"

	"connectrpc.com/connect"
)

const (
	maxBodyBytes = 128 << 20
	maxCalls     = 1 << 13
	bodyTimeout  = 30 * time.Second
)

var errOverloaded = connect.NewError(connect.CodeUnavailable,
	fmt.Errorf("the server is busy: the limit on calls in progress is %d, with %d MiB in all", maxCalls, maxBodyBytes>>20))

// A Budget bounds the calls in progress, and the memory that their requests take.
type Budget struct{ calls, bytes atomic.Int64 }

// Bound is for handlers whose requests end. It also limits how long one may take to arrive.
func (b *Budget) Bound(next http.Handler) http.Handler { return b.bound(bodyTimeout, next) }

func (b *Budget) bound(timeout time.Duration, next http.Handler) http.Handler {
	refusals := connect.NewErrorWriter()
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		defer b.calls.Add(-1)
		if b.calls.Add(1) > maxCalls {
			_ = refusals.Write(w, r, errOverloaded) // it fails only if the caller has left
			return
		}
		body := &countedBody{ReadCloser: r.Body, budget: b}
		defer func() { b.bytes.Add(-body.read) }()
		body.deadline = afterStall(timeout, func() {
			_ = http.NewResponseController(w).SetReadDeadline(time.Now()) // it fails once the peer is gone
		})
		defer body.deadline.cancel()
		r.Body = body
		next.ServeHTTP(w, r)
	})
}

type countedBody struct {
	io.ReadCloser
	budget   *Budget
	deadline *stallTimer
	read     int64
}

func (c *countedBody) Read(data []byte) (int, error) {
	n, err := c.ReadCloser.Read(data)
	if c.read += int64(n); err != nil {
		c.deadline.Stop()
	}
	if c.budget.bytes.Add(int64(n)) > maxBodyBytes {
		return 0, errOverloaded
	}
	return n, err
}
