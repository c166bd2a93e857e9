package netlink

import (
	"errors"
	"fmt"
	"log/slog"
	"net/netip"
	"slices"
	"strings"
	"syscall"
	"testing"

	"github.com/vishvananda/netlink/nl"
	"golang.org/x/sys/unix"

	"github.com/fibstore/fibstore/card"
	"github.com/fibstore/fibstore/client"
	"github.com/fibstore/fibstore/fib"
	"github.com/fibstore/fibstore/internal/fibtest"
	"github.com/fibstore/fibstore/internal/labtest"
	"github.com/fibstore/fibstore/internal/netnstest"
	"github.com/fibstore/fibstore/internal/routefile"
	"github.com/fibstore/fibstore/pdag"
)

// A rig plays the agent: it hands a data plane the versions of a real cluster.
type rig struct {
	*labtest.Cluster
	t       *testing.T
	ns      *netnstest.Namespace
	options Options
	plane   *dataplane
	head    *pdag.Table
	version uint64
}

func inNamespace(t *testing.T, test func(r *rig)) {
	if !netnstest.Inside() {
		t.Parallel()
		netnstest.Rerun(t)
		return
	}
	r := &rig{t: t, ns: netnstest.Own(t), options: Options{Table: 1000, Log: slog.New(slog.NewTextHandler(t.Output(), nil))}}
	peer := netnstest.New(t)
	for i, link := range []string{"a", "b"} {
		r.ns.Link(link, peer, link)
		r.ns.IP(fmt.Sprintf("addr add 10.0.%d.1/24 dev %s", i+1, link), fmt.Sprintf("addr add fd00:%d::1/64 nodad dev %s", i+1, link))
	}
	r.found()
	r.restart()
	t.Cleanup(func() { fibtest.Check(t, r.plane.Close()) })
	test(r)
}

// found gives the rig a new, empty cluster.
func (r *rig) found() {
	r.Cluster, r.head = labtest.Start(r.t, 1, nil), fibtest.Must(pdag.NewPool().NewTable(pdag.DefaultBarrier))
	if r.options.Client = r.Client; r.plane != nil {
		r.plane.work.Lock()
		defer r.plane.work.Unlock()
		r.plane.source.client = r.Client
	}
}

func (r *rig) restart() {
	if r.plane != nil {
		fibtest.Check(r.t, r.plane.Close())
	}
	r.plane = fibtest.Must(Open(r.options)).(*dataplane)
}

func (r *rig) commit(edits ...fib.Edit) {
	r.version = fibtest.Must(r.Table.Apply(r.t.Context(), edits, client.Write{})).Version
	r.head = fibtest.Must(r.head.Apply(edits...))
}

func (r *rig) install() error {
	return r.plane.Install(r.t.Context(), card.Update{Table: fib.DefaultTable, Version: r.version, DAG: r.head.DAG()})
}

func (r *rig) try(lines ...string) error {
	r.commit(fibtest.Changes(lines...)...)
	return r.install()
}

func (r *rig) write(lines ...string) {
	r.t.Helper()
	fibtest.Check(r.t, r.try(lines...))
	fibtest.Check(r.t, r.holds(r.head))
}

// holds compares table with what ip(8) lists. Its next hops must name their devices.
func (r *rig) holds(table *pdag.Table) error {
	found := map[netip.Prefix]fib.Action{}
	for family, all := range map[string]string{"-4": "0.0.0.0/0", "-6": "::/0"} {
		listing := strings.ReplaceAll(r.ns.IP(family+" -N route show table all proto 74"), "default", all)
		listing = strings.NewReplacer(" table 1000", "", "\n2 ", "\nlocal ", "\n6 ", "\nblackhole ", "\n7 ", "\nunreachable ", "\n8 ", "\nprohibit ").Replace("\n" + listing)
		if strings.TrimSpace(listing) == "" {
			continue
		}
		if strings.Count(listing, " metric ") != strings.Count(listing, fmt.Sprint(" metric ", r.plane.options.Metric)) {
			return fmt.Errorf("a route has another metric:\n%s", listing)
		}
		for _, edit := range fibtest.Must(routefile.ReadTable(strings.NewReader(listing), routefile.Options{Name: listing})).Edits {
			found[edit.Prefix] = edit.Action
		}
	}
	for route := range table.Routes() {
		if want := (&routes{Table: table}).resolve(route.Action); found[route.Prefix] != want {
			return fmt.Errorf("%v: the kernel has %v, not %v", route.Prefix, found[route.Prefix], want)
		}
	}
	if len(found) != table.Len() {
		return fmt.Errorf("the kernel has %d routes, not %d: %v", len(found), table.Len(), found)
	}
	return nil
}

// changes returns what the kernel announced of the card's routes while work ran.
func (r *rig) changes(work func()) (events []string) {
	socket := fibtest.Must(nl.Subscribe(unix.NETLINK_ROUTE, unix.RTNLGRP_IPV4_ROUTE, unix.RTNLGRP_IPV6_ROUTE))
	defer socket.Close()
	work()
	for buffer := make([]byte, 1<<16); ; {
		size, err := unix.Read(socket.GetFd(), buffer)
		if errors.Is(err, unix.EAGAIN) {
			return events
		}
		fibtest.Check(r.t, err)
		for _, event := range fibtest.Must(syscall.ParseNetlinkMessage(buffer[:size])) {
			if m, _ := parseRoute(event.Data); m.Protocol == DefaultProtocol {
				events = append(events, map[uint16]string{unix.RTM_NEWROUTE: "+", unix.RTM_DELROUTE: "-"}[event.Header.Type]+m.prefix.String())
			}
		}
	}
}

func (r *rig) expectChanges(want string, work func()) {
	r.t.Helper()
	if got := r.changes(work); !slices.Equal(got, strings.Fields(want)) {
		r.t.Errorf("the kernel's changes were %v, not [%s]", got, want)
	}
}

func (r *rig) expectAnswer(addr string, version uint64, action string) {
	r.t.Helper()
	got, actions, err := r.plane.Lookup([]netip.Addr{netip.MustParseAddr(addr)})
	if fibtest.Check(r.t, err); got != version || actions[0].String() != action {
		r.t.Errorf("%s: version %d says %v; want version %d and %s", addr, got, actions[0], version, action)
	}
}
