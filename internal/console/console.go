// Package console serves a read-only view of a cluster to a browser on the same
// machine. Its pages are rendered here; a small script keeps them fresh.
package console

import (
	"cmp"
	"context"
	"crypto/rand"
	"embed"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/http"
	"time"

	"github.com/fibstore/fibstore/client"
	"github.com/fibstore/fibstore/fib"
	"github.com/fibstore/fibstore/internal/transport"
)

// Patience is the Timeout that suits the console's clients: a page that is
// asked for again every second should tell of an outage, not wait it out.
const Patience = time.Second

// ErrAddress is wrapped by the error for a Listen that is not allowed.
var ErrAddress = errors.New("must be HOST:PORT on loopback, since the console lends its credentials to whoever reaches it; from another machine, use ssh -L")

//go:embed templates static
var files embed.FS

// Config says where to serve, and what.
type Config struct {
	Listen string
	// Dial returns a new client of the cluster, which the console closes.
	Dial func() (*client.Client, error)
	// Table is the one shown unless a URL names another.
	Table string
	// Stale never asks for a quorum.
	Stale bool
	// Secret puts the pages under a random path, which keeps out the machine's other users.
	Secret bool
}

// A Console is a running one.
type Console struct {
	config Config
	// root is the path of the first page, and ends with a slash.
	root    string
	address net.Addr
	http    *transport.Server
	stop    context.CancelFunc
	// turns holds a token for each page that is being made.
	turns chan struct{}

	client *client.Client
	quorum *quorum
	sizes  *measurer
}

// Start needs no node to be up.
func Start(config Config) (*Console, error) {
	address, err := net.ResolveTCPAddr("tcp", config.Listen)
	if err != nil || !address.IP.IsLoopback() {
		return nil, fmt.Errorf("%.80q %w", config.Listen, ErrAddress)
	}
	reader, err := config.Dial()
	if err != nil {
		return nil, err
	}
	prober, err := config.Dial()
	if err != nil {
		return nil, err
	}
	listener, err := net.ListenTCP("tcp", address)
	if err != nil {
		return nil, fmt.Errorf("%w; --listen takes another port, or port 0 for any that is free", err)
	}
	ctx, stop := context.WithCancel(context.Background())
	config.Table = cmp.Or(config.Table, fib.DefaultTable)
	c := &Console{
		config: config, root: "/", address: listener.Addr(), stop: stop, turns: make(chan struct{}, maxPagesAtOnce),
		client: reader, quorum: &quorum{ctx: ctx, client: prober}, sizes: &measurer{ctx: ctx},
	}
	if config.Secret {
		c.root += rand.Text() + "/"
	}
	c.http = transport.Serve(listener, nil, guard(c.root, c.route), slog.New(slog.DiscardHandler))
	return c, nil
}

// URL returns the address of the first page.
func (c *Console) URL() string { return "http://" + c.address.String() + c.root }

// Wait returns when ctx ends, or else the fault that has stopped the console.
func (c *Console) Wait(ctx context.Context) error {
	select {
	case <-ctx.Done():
		return nil
	case err := <-c.http.Failed():
		return err
	}
}

// Close stops serving.
func (c *Console) Close() {
	c.stop()
	c.http.Close()
	c.client.Close()
	c.quorum.client.Close()
}

// route takes the path after the root.
func (c *Console) route(w http.ResponseWriter, r *http.Request, path string) {
	// The types are not left to the system, whose registry can be wrong about them.
	types := map[string]string{"console.css": "text/css; charset=utf-8", "console.js": "text/javascript; charset=utf-8", "icon.svg": "image/svg+xml"}
	if types[path] == "" {
		c.servePage(w, r, path)
		return
	}
	w.Header().Set("Content-Type", types[path])
	http.ServeFileFS(w, r, files, "static/"+path)
}
