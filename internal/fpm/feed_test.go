package fpm

import (
	"io"
	"net/http"
	"net/http/httptest"
	"net/netip"
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/fibstore/fibstore/client"
	"github.com/fibstore/fibstore/internal/fibtest"
	"github.com/fibstore/fibstore/internal/fpm/fpmtest"
)

func (r *rig) get(path string) (int, string) {
	response := fibtest.Must(http.Get("http://" + string(r.remote) + path)) //nolint:bodyclose // Must hides the Close from it
	defer response.Body.Close()
	return response.StatusCode, string(fibtest.Must(io.ReadAll(response.Body)))
}

func TestTablesAreMapped(t *testing.T) {
	r := newRig(t, 1)
	r.config.Tables = append(r.config.Tables, Mapping{10, "blue", true}, Mapping{1000, "red", true})
	r.start()
	route := func(table uint32, kind byte) []byte {
		return frame(z.Add(fpmtest.Route{Prefix: prefix("10.0.0.0/8"), Table: table, Type: kind}))
	}
	r.connect(route(11, fpmtest.Local), route(254, fpmtest.Blackhole), route(10, fpmtest.Prohibit), route(1000, fpmtest.Unreachable))
	r.awaitRoutes("main", "10.0.0.0/8 blackhole")
	r.awaitRoutes("blue", "10.0.0.0/8 prohibit")
	r.awaitRoutes("red", "10.0.0.0/8 unreachable")
	r.awaitLog("kernel_table=11")
	_, metrics := r.get("/metrics")
	contains(t, metrics, `fibstore_fpm_routes{table="red"} 1`, "fibstore_fpm_frames_total 4", `not mapped"} 1`)
}

func TestHalfAFrameMakesNoVersion(t *testing.T) {
	r := newRig(t, 1)
	r.start()
	replace := frame(del("10.0.0.0/8"), add("10.0.0.0/8", via("192.0.2.2")))
	cut := frameHeader + len(del("10.0.0.0/8"))
	conn := r.connect(frame(add("10.0.0.0/8", via("192.0.2.1"))), replace[:cut])
	r.awaitState("live", 1)
	send(conn, replace[cut:])
	r.awaitRoutes("main", "10.0.0.0/8 via 192.0.2.2 dev eth0")
	fibtest.Check(t, same(head(t, r.main), 2))
}

func TestCapturesOverTCP(t *testing.T) {
	r := newRig(t, 1)
	r.start()
	capture := func(name string) []byte { return fibtest.Must(os.ReadFile(fibtest.SharedFile(t, "fpm/"+name+".bin"))) }
	r.connect(capture("groups"))
	r.awaitState("live", 7)
	before := head(t, r.main)
	for _, name := range []string{"groups-reconnect", "inline-reconnect"} {
		r.connect(capture(name))
		r.awaitState("live", 6)
		var changes []string
		for change, err := range r.main.Changes(t.Context(), client.Read{}) {
			changes = append(changes, fibtest.Must(change, err).Edit().String())
		}
		if now := head(t, r.main); now != before+1 || !slices.Equal(changes, []string{"del 203.0.113.0/24"}) {
			t.Errorf("%s led from version %d to %d, with %q", name, before, now, changes)
		}
	}
}

func TestUndefinedGroupBlocksNothingElse(t *testing.T) {
	r := newRig(t, 1)
	r.start()
	r.connect(frame(z.NextHop(7, via("192.0.2.1"))), frame(use("10.0.0.0/8", 7)))
	r.awaitState("live", 1)
	conn := r.connect(frame(use("10.0.0.0/8", 7)), frame(use("11.0.0.0/8", 7)), frame(add("12.0.0.0/8", via("192.0.2.2"))))
	r.awaitLog("zebra has not defined next hop 7")
	r.awaitState("live", 3)
	r.awaitRoutes("main", "10.0.0.0/8 via 192.0.2.1 dev eth0", "12.0.0.0/8 via 192.0.2.2 dev eth0")
	send(conn, frame(z.NextHop(7, via("192.0.2.3"))))
	r.awaitRoutes("main", "10.0.0.0/8 via 192.0.2.3 dev eth0", "11.0.0.0/8 via 192.0.2.3 dev eth0", "12.0.0.0/8 via 192.0.2.2 dev eth0")
}

func TestReadsWithNoLeader(t *testing.T) {
	const routes, rounds = 5000, 40 // far more than the sockets hold
	r := newRig(t, 3)
	r.start()
	conn := r.connect(span(0, 1), frame(add("11.0.0.0/8", via("192.0.2.1"))))
	r.awaitState("live", 2)
	for _, n := range r.lab.Nodes[1:] {
		fibtest.Check(t, n.Stop())
	}
	send(conn, frame(del("11.0.0.0/8")))
	send(conn, slices.Repeat(span(0, routes), rounds))
	send(conn, frame(add(nth(1), via("192.0.2.9"))))
	status := r.await(func(s Status) bool { return s.Frames == routes*rounds+4 && s.Tables[0].Error != "" })
	if backlog := status.Tables[0].Backlog; backlog > 2*routes+1 {
		t.Errorf("the backlog has %d changes", backlog)
	}
	code, _ := r.get("/readyz")
	fibtest.Check(t, same(code, http.StatusServiceUnavailable))
	fibtest.Check(t, r.lab.Nodes[1].Start())
	r.awaitState("live", routes)
	stored := r.routes()
	fibtest.Check(t, same(len(stored), routes))
	fibtest.Check(t, same(stored[prefix(nth(1))].String(), "via 192.0.2.9 dev eth0"))
	if versions := head(t, r.main); versions > 4 {
		t.Errorf("%d versions", versions)
	}
	code, _ = r.get("/readyz")
	fibtest.Check(t, same(code, http.StatusOK))
}

func TestWriteWithALostAnswerTakesEffectOnce(t *testing.T) {
	r := newRig(t, 1)
	lost := make(chan struct{}, 1)
	r.interpose(func(forward func(http.ResponseWriter), w http.ResponseWriter) {
		if !strings.Contains(r.log.String(), "cannot write") {
			forward(httptest.NewRecorder())
			select {
			case lost <- struct{}{}:
				r.write("", "replace 10.0.0.0/8 blackhole")
			default:
			}
			panic(http.ErrAbortHandler)
		}
		forward(w)
	})
	r.start()
	r.connect(frame(add("10.0.0.0/8", via("192.0.2.1"))))
	r.awaitLog("writing again")
	r.awaitState("live", 1)
	fibtest.Check(t, same(r.routes().String(), "10.0.0.0/8 blackhole")) // the repeat took no second effect
}

func TestStrangersDisturbNothing(t *testing.T) {
	r := newRig(t, 1)
	r.start()
	zebra := r.connect(span(0, 1))
	r.dial()
	fibtest.Check(t, r.dial().Close())
	send(r.dial(), []byte("hello\r\n"))
	r.awaitLog("not FPM version 1")
	send(zebra, span(1, 2))
	r.awaitState("live", 2)

	send(zebra, patched(frame(del(nth(0))), frameHeader, 200))
	r.awaitState("disconnected", 0)
	fibtest.Check(t, same(len(r.routes()), 2))
}

func TestStoppingWritesTheBacklog(t *testing.T) {
	r := newRig(t, 1)
	r.config.Quiet = time.Hour
	r.start()
	conn := r.connect(frame(z.NextHop(1, via("192.0.2.1"))), frame(use("10.0.0.0/8", 1)))
	r.awaitRoutes("main", "10.0.0.0/8 via 192.0.2.1 dev eth0")
	send(conn, frame(z.NextHop(1, via("192.0.2.2"))))
	r.awaitRoutes("main", "10.0.0.0/8 via 192.0.2.2 dev eth0")
	send(conn, span(0, 1000))
	r.await(func(s Status) bool { return s.Tables[0].Routes == 1001 })
	r.stop()
	for origin, err := range r.main.Blame(t.Context(), netip.Prefix{}, client.Read{}) {
		fibtest.Check(t, same(fibtest.Must(origin, err).Source, DefaultName))
	}
	fibtest.Check(t, same(len(r.routes()), 1001))
}

func TestReplacedClusterIsFilled(t *testing.T) {
	r := newRig(t, 1)
	r.start()
	r.connect(span(0, 1))
	r.awaitState("live", 1)
	n := r.lab.Nodes[0]
	fibtest.Check(t, n.Stop())
	n.Config.Dir += "-empty"
	fibtest.Check(t, n.Start())
	r.awaitLog("restored or replaced")
	r.awaitRoutes("main", "10.0.0.0/32 via 192.0.2.1 dev eth0")
}
