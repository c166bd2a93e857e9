package xdp

import (
	"encoding/json"
	"fmt"
	"io"
	"math"
	"net"
	"net/http"
	"net/netip"
	"os/exec"
	"regexp"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/fibstore/fibstore/client"
	"github.com/fibstore/fibstore/fib"
	"github.com/fibstore/fibstore/internal/fibtest"
	"github.com/fibstore/fibstore/internal/fleet"
)

// A stream sends datagrams to the services, never so many at once that a queue
// could overflow, and never one twice.
type stream struct {
	*rig
	sent, received atomic.Int64
	stopped        atomic.Bool
	done           chan struct{}
}

func (r *rig) stream() *stream {
	const window = 32
	s := &stream{rig: r, done: make(chan struct{})}
	conns := []net.Conn{r.dial("udp", services[0]), r.dial("udp", services[1])}
	for _, conn := range conns {
		go func() {
			for reply := make([]byte, 100); ; s.received.Add(1) {
				if n, err := conn.Read(reply); err != nil || string(reply[:n]) != "right" {
					return
				}
			}
		}()
	}
	go func() {
		defer close(s.done)
		for !s.stopped.Load() && r.Context().Err() == nil {
			for range window - (s.sent.Load() - s.received.Load()) {
				_, _ = conns[s.sent.Add(1)%2].Write(nil) // one that fails is missed like any other
			}
			time.Sleep(200 * time.Microsecond)
		}
	}()
	return s
}

func (s *stream) await(count int64) {
	s.Helper()
	fibtest.Eventually(s, func() error {
		if got := s.received.Load(); got < count {
			return fmt.Errorf("%d of %d packets came back; counters %v", got, s.sent.Load(), fibtest.Must(Counters(s.options.Pins)))
		}
		return nil
	})
}

func (s *stream) flows() { s.Helper(); s.await(s.sent.Load() + 1000) }

func (s *stream) endsWithNoLoss() {
	s.Helper()
	s.stopped.Store(true)
	<-s.done
	s.await(s.sent.Load())
	s.Logf("all %d round trips were made", s.sent.Load())
}

// A deployment is three nodes and the card, as processes.
type deployment struct {
	*rig
	fleet  *fleet.Fleet
	agent  *fleet.Process
	client *client.Client
}

func (r *rig) deploy() *deployment {
	dir := r.TempDir()
	d := &deployment{rig: r, fleet: &fleet.Fleet{Binary: fibtest.Must(fleet.Build(dir)), Dir: dir}}
	r.Cleanup(d.fleet.Close)
	fibtest.Check(r, d.fleet.Found(r.Context(), 3))
	d.client = fibtest.Must(client.New(client.Options{Servers: d.fleet.Addresses(), Timeout: patience}))
	r.Cleanup(d.client.Close)
	d.agent = fibtest.Must(d.fleet.AddCard("--dataplane", "xdp", "--xdp-devices", strings.Join(portNames, ","), "--xdp-pins", r.options.Pins, "--xdp-mode", "native", "--xdp-memory", "8"))
	r.Cleanup(func() {
		if r.Failed() {
			r.Log(d.agent.Log())
		}
	})
	return d
}

func (d *deployment) command(args ...string) (string, error) {
	output, err := d.fleet.Run(d.Context(), nil, args...)
	return string(output), err
}

func (d *deployment) commit(edits ...fib.Edit) uint64 {
	return fibtest.Must(d.client.Table(fib.DefaultTable).Apply(d.Context(), edits, client.Write{})).Version
}

func (d *deployment) awaitLive(want uint64) {
	d.Helper()
	for deadline := time.Now().Add(patience); ; time.Sleep(200 * time.Microsecond) {
		version, _, err := d.client.LookupOnCard(d.Context(), d.agent.Address, []netip.Addr{testAddr4})
		if version == want {
			return
		}
		if time.Now().After(deadline) || !d.agent.Running() {
			d.Fatalf("the card has version %d, want %d: %v", version, want, err)
		}
	}
}

func (d *deployment) change(lines ...string) {
	d.Helper()
	d.awaitLive(d.commit(fibtest.Changes(lines...)...))
}

func (d *deployment) rollBack() {
	d.Helper()
	var result client.Result
	fibtest.Check(d, json.Unmarshal([]byte(fibtest.Must(d.command("rollback", "head~1", "--json"))), &result))
	d.awaitLive(result.Version)
}

func (d *deployment) wantShare(onOther float64) {
	d.Helper()
	const flows = 400
	for _, service := range services {
		counts := map[string]float64{}
		for range flows {
			counts[d.whoAnswers(service, patience)]++
		}
		if counts["right"]+counts["other"] != flows || math.Abs(counts["other"]-flows*onOther) > 6*math.Sqrt(flows*onOther*(1-onOther)) {
			d.Fatalf("flows to %s reach %v, want a share of %v on other", service, counts, onOther)
		}
	}
}

func (d *deployment) awaitListed(text string) {
	d.Helper()
	fibtest.Eventually(d, func() error {
		if listed := fibtest.Must(d.command("cards")); !strings.Contains(listed, text) {
			return fmt.Errorf("cards lacks %q:\n%s", text, listed)
		}
		return nil
	})
}

func (d *deployment) wantRefusal(text string, edits ...fib.Edit) {
	d.Helper()
	refused := d.commit(edits...)
	d.awaitListed(text)
	d.awaitLive(refused - 1)
	d.rollBack()
}

func TestCardInACluster(t *testing.T) {
	isolated(t, func(r *rig) {
		if _, err := exec.LookPath("setpriv"); err != nil {
			fibtest.Missing(r, "setpriv")
		}
		r.echo(r.right, "right")
		r.echo(r.other, "other")
		d := r.deploy()
		d.change(baseRoutes...)
		for _, to := range services {
			r.ping("ttl=63", to)
			r.upload(to)
		}
		d.wantShare(0)
		d.change("replace 198.51.100.0/24 via 10.0.3.2", "replace 2001:db8:100::/48 via 2001:db8:3::2")
		d.wantShare(1)
		d.rollBack()
		d.wantShare(0)
		d.change("group set core nexthop via 10.0.2.2 nexthop via 2001:db8:3::2 weight 3", "replace 198.51.100.0/24 group core", "replace 2001:db8:100::/48 group core")
		d.wantShare(0.75)
		d.rollBack()

		s := r.stream()
		for n := range 1000 { // each rewrites the nodes that lead to the services
			action := []string{"blackhole", "via 10.0.3.2", "prohibit"}[n%3]
			d.change(fmt.Sprintf("replace 198.51.100.%d/32 %s", 2+n%50, action), fmt.Sprintf("replace 2001:db8:100::%x/128 %s", 2+n, action))
		}
		d.awaitLive(d.commit(deepRoutes(0, 8000, fib.Blackhole())...)) // the map grows
		d.wantRefusal("the table does not fit", deepRoutes(8000, 20000, fib.Blackhole())...)
		d.wantRefusal("unknown device eth9", fibtest.Changes("replace 198.51.100.0/24 dev eth9")...)

		d.agent.Kill()
		s.flows()
		output, err := exec.Command("setpriv", append([]string{"--bounding-set=-all"}, d.agent.Command...)...).CombinedOutput()
		wantError(r, fmt.Errorf("%w: %s", err, output), "XDP needs root, or else CAP_BPF, CAP_PERFMON, CAP_NET_ADMIN, CAP_NET_RAW")
		d.awaitListed("XDP needs root")
		missed := d.commit(fibtest.Changes("add 192.0.2.0/24 blackhole")...)
		fibtest.Check(r, d.agent.Start())
		d.awaitLive(missed)
		s.flows()
		metrics, err := http.Get("http://" + d.agent.Address + "/metrics")
		fibtest.Check(r, err)
		defer metrics.Body.Close()
		if text := fibtest.Must(io.ReadAll(metrics.Body)); !regexp.MustCompile(`\nfibstore_card_packets_total{outcome="forwarded"} [1-9]`).Match(text) {
			r.Errorf("the metrics count no forwarded packet:\n%s", text)
		}

		for _, node := range d.fleet.Nodes {
			node.Kill()
		}
		s.flows()
		d.agent.Kill()
		fibtest.Check(r, d.agent.Start())
		d.awaitLive(missed)
		s.flows()
		fibtest.Check(r, d.agent.Stop())
		s.flows()
		s.endsWithNoLoss()

		var counters map[string]int64
		fibtest.Check(r, json.Unmarshal([]byte(fibtest.Must(d.command("xdp", "counters", "--xdp-pins", r.options.Pins, "--json"))), &counters))
		if counters["forwarded"] < 2*s.sent.Load() {
			r.Errorf("counters %v after %d round trips", counters, s.sent.Load())
		}
		fibtest.Must(d.command("xdp", "detach", "--xdp-pins", r.options.Pins))
		if r.attached() != 0 || r.whoAnswers(services[0], 100*time.Millisecond) != "" {
			r.Error("the card still forwards")
		}
	})
}
