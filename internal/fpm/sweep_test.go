package fpm

import (
	"fmt"
	"log/slog"
	"net"
	"net/http"
	"net/http/httputil"
	"net/url"
	"sync/atomic"
	"testing"
	"time"

	"github.com/fibstore/fibstore/api"
	"github.com/fibstore/fibstore/client"
	"github.com/fibstore/fibstore/internal/fibtest"
	"github.com/fibstore/fibstore/internal/transport"
)

// interpose puts a proxy before the feed's node, which calls onWrite for each write.
func (r *rig) interpose(onWrite func(forward func(http.ResponseWriter), w http.ResponseWriter)) {
	r.interposeOn(api.StoreWriteProcedure, onWrite)
}

func (r *rig) interposeOn(procedure string, intercept func(forward func(http.ResponseWriter), w http.ResponseWriter)) {
	proxy := httputil.NewSingleHostReverseProxy(&url.URL{Scheme: "http", Host: r.lab.Addresses()[0]})
	proxy.Transport, proxy.ErrorLog = transport.NewClient(nil).Transport, slog.NewLogLogger(slog.DiscardHandler, 0)
	listener := fibtest.Must(net.Listen("tcp", "127.0.0.1:0"))
	r.t.Cleanup(transport.Serve(listener, nil, http.HandlerFunc(func(w http.ResponseWriter, request *http.Request) {
		if forward := func(w http.ResponseWriter) { proxy.ServeHTTP(w, request) }; request.URL.Path == procedure {
			intercept(forward, w)
		} else {
			forward(w)
		}
	}), slog.New(slog.DiscardHandler)).Close)
	r.config.Client = testConfig(listener.Addr().String()).Client
}

// leave stores the routes from first up to end, as an earlier run of the feed would.
func (r *rig) leave(first, end int) {
	var lines []string
	for i := first; i < end; i++ {
		lines = append(lines, "add "+nth(i)+" via 192.0.2.1 dev eth0")
	}
	r.write(DefaultName, lines...)
}

func TestSweepTakesOnlyItsOwn(t *testing.T) {
	r := newRig(t, 1)
	r.config.Quiet = time.Hour
	r.start()
	r.connect(span(0, 5))
	r.awaitState("replaying", 5)
	r.connect(span(0, 1))
	r.awaitState("replaying", 1)
	r.stop()
	fibtest.Check(t, same(len(r.routes()), 5))

	r.write("", "replace 10.0.0.1/32 blackhole", "add 11.0.0.0/8 blackhole", "group set core via 192.0.2.1")
	r.write("other", "replace 10.0.0.2/32 prohibit", "add 12.0.0.0/8 prohibit")
	r.write("", "replace 10.0.0.3/32 blackhole")
	fibtest.Must(r.main.Revert(t.Context(), "head", client.Write{})) // which gives it back
	r.config.Quiet = 300 * time.Millisecond
	r.start()
	r.connect(span(0, 1))
	fibtest.Check(t, same(r.awaitState("live", 1).Swept, 2))
	r.write("", "group del core")
	r.awaitRoutes("main", "10.0.0.0/32 via 192.0.2.1 dev eth0", "10.0.0.1/32 blackhole", "10.0.0.2/32 prohibit", "11.0.0.0/8 blackhole", "12.0.0.0/8 prohibit")
}

func TestTakeoverDuringASweep(t *testing.T) {
	for _, procedure := range []string{api.StoreRoutesProcedure, api.StoreLogProcedure, api.StoreWriteProcedure} {
		t.Run(procedure, func(t *testing.T) {
			r := newRig(t, 1)
			r.leave(0, 6)
			var calls atomic.Int32
			r.interposeOn(procedure, func(forward func(http.ResponseWriter), w http.ResponseWriter) {
				if calls.Add(1) == 1 {
					r.write("", "replace 10.0.0.1/32 blackhole")
					r.write("other", "replace 10.0.0.2/32 prohibit")
					r.write("", "replace 10.0.0.3/32 blackhole")
					r.write("", "replace 10.0.0.3/32 via 192.0.2.1 dev eth0")
				}
				forward(w)
			})
			r.start()
			r.connect(frame(z.NextHop(1, via("192.0.2.1")))) // so that the first write is the sweep's
			fibtest.Check(t, same(r.awaitState("live", 0).Swept, 3))
			r.awaitRoutes("main", "10.0.0.1/32 blackhole", "10.0.0.2/32 prohibit", "10.0.0.3/32 via 192.0.2.1 dev eth0")
		})
	}
}

func TestSweepStopsForZebra(t *testing.T) {
	for name, interrupt := range map[string]func(*rig, net.Conn){
		"more routes": func(r *rig, conn net.Conn) {
			send(conn, span(1, 2))
			r.await(func(s Status) bool { return s.Tables[0].Routes == 2 })
		},
		"a reconnect": func(r *rig, _ net.Conn) {
			r.connect(span(0, 2))
			r.await(func(s Status) bool { return s.Tables[0].Routes == 2 })
		},
	} {
		t.Run(name, func(t *testing.T) {
			r := newRig(t, 1)
			r.leave(0, 3)
			reached, resume := make(chan struct{}), make(chan struct{})
			var calls atomic.Int32
			r.interposeOn(api.StoreLogProcedure, func(forward func(http.ResponseWriter), w http.ResponseWriter) {
				if calls.Add(1) == 1 {
					close(reached)
					<-resume
				}
				forward(w)
			})
			r.start()
			conn := r.connect(span(0, 1))
			<-reached
			interrupt(r, conn)
			close(resume)
			fibtest.Check(t, same(r.awaitState("live", 2).Swept, 1))
			fibtest.Check(t, same(head(t, r.main), 2))
		})
	}
}

func TestSweepOutlastsABusyWriter(t *testing.T) {
	r := newRig(t, 1)
	r.leave(0, 1000)
	r.config.SweepLimit = 100
	var calls atomic.Int32
	r.interpose(func(forward func(http.ResponseWriter), w http.ResponseWriter) {
		if call := calls.Add(1); call%4 != 0 {
			r.write("other", fmt.Sprintf("replace %s blackhole", nth(1000-int(call))))
		}
		forward(w)
	})
	r.start()
	r.connect(frame(z.NextHop(1, via("192.0.2.1"))))
	swept := r.awaitState("live", 0).Swept
	taken := calls.Load() - calls.Load()/4
	fibtest.Check(t, same(len(r.routes()), int(taken)))
	fibtest.Check(t, same(swept, uint64(1000-taken)))
}

func TestMassSweepWaitsForApproval(t *testing.T) {
	r := newRig(t, 1)
	r.leave(0, 100)
	r.start()
	r.connect(span(0, 10), span(1000, 2000)) // new routes do not hide the loss
	first := r.awaitState("held", 1010).Held
	if first.Stale != 90 || first.Of != 100 {
		t.Errorf("%+v", first)
	}
	_, metrics := r.get("/metrics")
	contains(t, metrics, `fibstore_fpm_held_routes{table="main"} 90`)

	r.stop()
	r.start()
	r.connect(frame(z.NextHop(1, via("192.0.2.1"))))
	held := r.awaitState("held", 0).Held
	_, err := r.remote.Approve(t.Context(), first.ID, "alice")
	contains(t, fmt.Sprint(err), "no sweep")
	shown := listing{}
	for route, err := range r.remote.Held(t.Context(), held.ID) {
		shown[route.Prefix] = fibtest.Must(route, err).Action
	}
	fibtest.Check(t, same(len(shown), 1100))
	fibtest.Check(t, same(shown.String(), r.routes().String()))

	r.write("", "replace 10.0.0.50/32 blackhole")
	r.write(DefaultName, "add 11.0.0.0/8 prohibit") // stale, but not among those approved
	fibtest.Check(t, same(fibtest.Must(r.remote.Approve(t.Context(), held.ID, "alice")).Removed, 1099))
	fibtest.Check(t, same(r.routes().String(), "10.0.0.50/32 blackhole\n11.0.0.0/8 prohibit"))
	contains(t, fibtest.Must(r.main.Version(t.Context(), client.Read{})).Message, `approved by "alice"`)
	r.awaitState("live", 0)
}

func TestHoldEndsWhenTheRoutesComeBack(t *testing.T) {
	r := newRig(t, 1)
	r.leave(0, 100)
	r.start()
	conn := r.connect(span(0, 49))
	r.awaitState("held", 49)
	send(conn, span(49, 90))
	fibtest.Check(t, same(r.awaitState("live", 90).Swept, 10))
	fibtest.Check(t, same(head(t, r.main), 2))
}

func TestWhichSweepsAreHeld(t *testing.T) {
	for _, c := range []struct {
		stale, had, limit int
		replayed, held    bool
	}{
		{50, 100, 50, true, false}, {51, 100, 50, true, true}, {99, 99, 50, true, false}, {100, 100, 100, true, false},
		{1, 2, 0, true, true}, {0, 2, 0, true, false}, {1, 1000, 100, false, true}, {0, 1000, 50, false, false},
	} {
		table := table{Mapping: Mapping{Replayed: c.replayed}, feed: &feed{Config: Config{SweepLimit: c.limit}}}
		if reason := table.reasonToHold(c.stale, c.had); (reason != "") != c.held {
			t.Errorf("%+v: %q", c, reason)
		}
	}
}
