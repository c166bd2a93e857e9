package fpm

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"maps"
	"net"
	"net/netip"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/fibstore/fibstore/client"
	"github.com/fibstore/fibstore/fib"
	"github.com/fibstore/fibstore/internal/fibtest"
	"github.com/fibstore/fibstore/internal/fpm/fpmtest"
	"github.com/fibstore/fibstore/internal/lab"
)

var (
	z      fpmtest.Zebra
	frame  = fpmtest.Frame
	prefix = netip.MustParsePrefix
)

func via(gateway string) fpmtest.Hop {
	return fpmtest.Hop{Gateway: netip.MustParseAddr(gateway), Device: 3}
}

func add(text string, hops ...fpmtest.Hop) []byte {
	return z.Add(fpmtest.Route{Prefix: prefix(text), Hops: hops})
}

func use(text string, id uint32) []byte { return z.Add(fpmtest.Route{Prefix: prefix(text), ID: id}) }
func del(text string) []byte            { return z.Delete(fpmtest.Route{Prefix: prefix(text)}) }

func group(id uint32, ids ...uint32) []byte {
	var members []fpmtest.Member
	for _, id := range ids {
		members = append(members, fpmtest.Member{ID: id})
	}
	return z.Group(id, members...)
}

func nth(i int) string { return fmt.Sprintf("10.%d.%d.%d/32", i>>16, i>>8&255, i&255) }

// span announces the routes from first up to end.
func span(first, end int) (stream []byte) {
	for i := first; i < end; i++ {
		stream = append(stream, frame(add(nth(i), via("192.0.2.1")))...)
	}
	return stream
}

type listing map[netip.Prefix]fib.Action

func (l listing) apply(edits ...fib.Edit) {
	for _, edit := range edits {
		if l[edit.Prefix] = edit.Action; edit.Action.IsZero() {
			delete(l, edit.Prefix)
		}
	}
}

func (l listing) String() string {
	var lines []string
	for _, p := range slices.SortedFunc(maps.Keys(l), fib.ComparePrefixes) {
		lines = append(lines, fib.Route{Prefix: p, Action: l[p]}.String())
	}
	return strings.Join(lines, "\n")
}

func list(t *testing.T, table client.Table) (listing, error) {
	routes := listing{}
	for record, err := range table.Routes(t.Context(), netip.Prefix{}, client.Read{}) {
		if err != nil {
			return nil, err
		}
		routes.apply(record.Edit())
	}
	return routes, nil
}

func head(t *testing.T, table client.Table) uint64 {
	return fibtest.Must(table.Version(t.Context(), client.Read{})).Number
}

func same[T comparable](got, want T) error {
	if got != want {
		return fmt.Errorf("got:\n%v\nwant:\n%v", got, want)
	}
	return nil
}

func contains(t *testing.T, text string, parts ...string) {
	t.Helper()
	for _, part := range parts {
		if !strings.Contains(text, part) {
			t.Errorf("%q is not in:\n%s", part, text)
		}
	}
}

type logBuffer struct {
	mu   sync.Mutex
	text strings.Builder
}

func (b *logBuffer) Write(data []byte) (int, error) {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.text.Write(data)
}

func (b *logBuffer) String() string {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.text.String()
}

func testConfig(servers ...string) Config {
	return Config{
		Client: fibtest.Must(client.New(client.Options{Servers: servers, Timeout: 200 * time.Millisecond})),
		Name:   DefaultName, Tables: []Mapping{{MainTable, fib.DefaultTable, true}}, Devices: map[uint32]string{3: "eth0"},
		Quiet: 300 * time.Millisecond, SweepLimit: DefaultSweepLimit, Log: slog.New(slog.DiscardHandler),
	}
}

// A rig is a cluster, and a feed that the test starts and plays zebra to.
type rig struct {
	t      *testing.T
	lab    *lab.Lab
	client *client.Client
	main   client.Table
	config Config
	log    logBuffer
	remote Remote
	stop   func()
}

func newRig(t *testing.T, nodes int) *rig {
	t.Parallel()
	r := &rig{t: t, lab: &lab.Lab{Dir: t.TempDir()}}
	t.Cleanup(func() { fibtest.Check(t, r.lab.Close()) })
	fibtest.Check(t, r.lab.Found(t.Context(), nodes, nil))
	r.client = fibtest.Must(client.New(client.Options{Servers: r.lab.Addresses()}))
	r.main, r.config = r.client.Table(""), testConfig(r.lab.Addresses()...)
	r.config.Log = slog.New(slog.NewTextHandler(&r.log, nil))
	return r
}

func (r *rig) start() {
	listener, ended := fibtest.Must(net.Listen("tcp", "127.0.0.1:0")), make(chan error)
	ctx, cancel := context.WithCancel(context.Background())
	go func() { ended <- Run(ctx, r.config, listener) }()
	r.remote, r.stop = Remote(listener.Addr().String()), sync.OnceFunc(func() {
		cancel()
		fibtest.Check(r.t, <-ended)
	})
	r.t.Cleanup(r.stop)
}

func (r *rig) dial() net.Conn {
	conn := fibtest.Must(net.Dial("tcp", string(r.remote)))
	r.t.Cleanup(func() { _ = conn.Close() })
	return conn
}

// connect returns once the feed has taken the connection for zebra's.
func (r *rig) connect(frames ...[]byte) net.Conn {
	r.t.Helper()
	conn := r.dial()
	send(conn, frames...)
	r.await(func(s Status) bool { return s.Zebra == conn.LocalAddr().String() })
	return conn
}

func send(conn net.Conn, frames ...[]byte) { fibtest.Must(conn.Write(slices.Concat(frames...))) }

func (r *rig) await(holds func(Status) bool) (status Status) {
	r.t.Helper()
	fibtest.Eventually(r.t, func() (err error) {
		if status, err = r.remote.Status(r.t.Context()); err == nil && !holds(status) {
			err = fmt.Errorf("the status is %+v\n%s", status, &r.log)
		}
		return err
	})
	return status
}

func (r *rig) awaitState(state string, routes int) TableStatus {
	r.t.Helper()
	return r.await(func(s Status) bool {
		return s.Tables[0].State == state && s.Tables[0].Routes == routes && s.Tables[0].Backlog == 0
	}).Tables[0]
}

func (r *rig) awaitLog(text string) {
	r.t.Helper()
	fibtest.Eventually(r.t, func() error {
		if !strings.Contains(r.log.String(), text) {
			return errors.New(r.log.String())
		}
		return nil
	})
}

func (r *rig) awaitRoutes(table string, lines ...string) {
	r.t.Helper()
	fibtest.Eventually(r.t, func() error {
		routes, err := list(r.t, r.client.Table(table))
		if err != nil {
			return err
		}
		return same(routes.String(), strings.Join(lines, "\n"))
	})
}

func (r *rig) routes() listing { return fibtest.Must(list(r.t, r.main)) }

func (r *rig) write(source string, lines ...string) {
	fibtest.Must(r.main.Apply(r.t.Context(), fibtest.Changes(lines...), client.Write{Source: source}))
}
