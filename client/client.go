// Package client is the Go client of a fibstore cluster. It moves to another
// node when one fails, and retries a write so that it takes effect once.
//
// Wherever a version is text, it is a number, a tag, "head", "head~N", an
// RFC 3339 time, or a time ago such as "10m". Empty text is the head, except
// that Rollback, Revert, Pin and Prune refuse it.
package client

import (
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"slices"
	"sync/atomic"
	"time"

	"connectrpc.com/connect"

	"github.com/fibstore/fibstore/api"
	"github.com/fibstore/fibstore/fib"
	"github.com/fibstore/fibstore/internal/transport"
)

// DefaultServer is where a node listens unless it is told otherwise.
const DefaultServer = "127.0.0.1:7420"

const (
	defaultTimeout = 15 * time.Second
	// strangerTimeout applies until some node has been heard from, so that a
	// wrong address fails fast.
	strangerTimeout = 2 * time.Second
	retryPause      = 25 * time.Millisecond
)

// Options configure a Client. The zero Options reach DefaultServer.
type Options struct {
	// Servers are the nodes, as HOST:PORT. One is enough, but gives no failover.
	Servers []string
	// TLS, unless nil, must hold a client certificate, whose name is then the author.
	TLS    *tls.Config
	Author string
	// Timeout is how long a call is retried once it has failed. If zero, that is
	// 15 s, or 2 s while no node has ever answered.
	Timeout time.Duration
}

// A Client is safe for concurrent use.
type Client struct {
	options Options
	http    *transport.Client
	servers []server
	current atomic.Int64
	heard   atomic.Bool
}

type server struct {
	address string
	store   api.StoreClient
	cluster api.ClusterClient
}

// New checks the options. It connects to nothing until the first call.
func New(options Options) (*Client, error) {
	if options.Servers = slices.Clone(options.Servers); len(options.Servers) == 0 {
		options.Servers = []string{DefaultServer}
	}
	c := &Client{options: options, http: transport.NewClient(options.TLS)}
	for _, address := range options.Servers {
		if err := transport.CheckAddress(address); err != nil {
			return nil, err
		}
		url := c.http.URL(address)
		c.servers = append(c.servers, server{address,
			api.NewStoreClient(c.http, url, transport.Options()), api.NewClusterClient(c.http, url, transport.Options())})
	}
	return c, nil
}

// Close closes the connections that no call is using.
func (c *Client) Close() { c.http.CloseIdleConnections() }

// A Table is a handle on one table, which need not exist until it is written.
type Table struct {
	client *Client
	name   string
}

// Table returns the named table. The empty name means fib.DefaultTable.
func (c *Client) Table(name string) Table { return Table{c, cmp.Or(name, fib.DefaultTable)} }

// Name returns the table's name.
func (t Table) Name() string { return t.name }

// A final error ends the retries, whatever it wraps.
type final struct{ error }

// errProgress asks for a retry with fresh patience.
var errProgress = errors.New("the stream broke after it had made progress")

// try calls attempt on one node after another, until one gives an answer or a refusal.
func (c *Client) try(ctx context.Context, attempt func(server) error) error {
	var firstFailure time.Time
	failures := make([]error, len(c.servers))
	for tries := 1; ; tries++ {
		at := c.current.Load()
		err := attempt(c.servers[at])
		if err == nil || connect.IsWireError(err) {
			c.heard.Store(true)
		}
		if stop, ok := errors.AsType[final](err); ok {
			return stop.error
		}
		if err == nil || !retryable(err) && ctx.Err() == nil {
			return refusal(err)
		}
		if ctx.Err() != nil {
			return errors.Join(ctx.Err(), c.unavailable(failures))
		}
		if firstFailure.IsZero() || errors.Is(err, errProgress) {
			firstFailure = time.Now()
		}
		failures[at] = err
		c.current.CompareAndSwap(at, (at+1)%int64(len(c.servers)))
		if tries%len(c.servers) != 0 {
			continue
		}
		if time.Since(firstFailure) > c.patience() {
			return c.unavailable(failures)
		}
		select {
		case <-time.After(retryPause):
		case <-ctx.Done():
		}
	}
}

func (c *Client) patience() time.Duration {
	if c.heard.Load() {
		return cmp.Or(c.options.Timeout, defaultTimeout)
	}
	return cmp.Or(c.options.Timeout, strangerTimeout)
}

func (c *Client) unavailable(failures []error) error {
	var causes string
	for i, err := range failures {
		if err != nil {
			causes += fmt.Sprintf("; %s: %v", c.servers[i].address, transport.Cause(err))
		}
	}
	if causes == "" {
		return nil
	}
	return fmt.Errorf("%w: %s", ErrUnavailable, causes[2:])
}

// call is try for a call with one response.
func call[Response any](ctx context.Context, c *Client, attempt func(server) (*Response, error)) (response *Response, err error) {
	err = c.try(ctx, func(s server) (err error) {
		response, err = attempt(s)
		return err
	})
	return response, err
}

// prefer saves later writes a hop, if the leader is one of the servers given.
func (c *Client) prefer(leader string) {
	if at := slices.Index(c.options.Servers, leader); at >= 0 {
		c.current.Store(int64(at))
	}
}
