package netlink

import (
	"errors"
	"fmt"
	"log/slog"
	"net/netip"
	"strings"
	"testing"
	"time"

	"github.com/fibstore/fibstore/card"
	"github.com/fibstore/fibstore/client"
	"github.com/fibstore/fibstore/fib"
	"github.com/fibstore/fibstore/internal/fibtest"
	"github.com/fibstore/fibstore/internal/lab"
	"github.com/fibstore/fibstore/internal/labtest"
	"github.com/fibstore/fibstore/internal/pki"
	"github.com/fibstore/fibstore/pdag"
)

func TestMain(m *testing.M) { labtest.Main(m) }

var everyKind = []string{
	"group set core nexthop via fd00:1::2 dev a nexthop via fe80::2 dev b weight 256",
	"add 0.0.0.0/0 group core", "add ::/0 group core",
	"add 172.16.0.0/12 via 10.0.1.2 dev a", "add 172.16.1.0/24 via 10.0.1.2 dev a", // the DAG has no trace of the second
	"add 172.17.0.0/16 blackhole", "add 172.18.0.0/16 unreachable", "add 172.19.0.0/16 prohibit", "add 172.20.0.1/32 local",
	"add 172.21.0.0/16 dev b", "add 172.22.0.0/24 via 172.21.0.9 dev b", "add 172.23.0.0/16 via 100.64.0.1 dev a onlink",
	"add 172.24.0.0/16 nexthop via 100.64.0.1 dev a onlink weight 2 nexthop dev b",
	"add 2001:db8:1::/48 blackhole", "add 2001:db8:2::/48 unreachable", "add 2001:db8:3::/48 prohibit", "add 2001:db8:4::1/128 local",
	"add 2001:db8:5::/48 dev b", "add 2001:db8:6::/64 via 2001:db8:5::9 dev b", "add 2001:db8:7::/48 via fd00:9::1 dev a onlink",
}

func TestStartChangesOnlyWhatDiffers(t *testing.T) {
	inNamespace(t, func(r *rig) {
		r.write(everyKind...)
		r.expectAnswer("8.8.8.8", 1, "group core")
		r.restart()
		r.ns.IP("route del 172.17.0.0/16 table 1000", "route add 172.30.0.0/16 dev a table 1000 proto 74",
			"route replace 2001:db8:5::/48 dev a table 1000 proto 74 metric 420")
		r.expectChanges("+2001:db8:5::/48 +172.17.0.0/16 -172.30.0.0/16", func() { r.write() })

		r.options.Metric = 7
		r.restart()
		r.write()

		// The kernel fills in these devices, and cannot hold these weights.
		fibtest.Check(t, r.try("add 172.25.0.0/16 via 10.0.2.2", "add 2001:db8:8::/48 nexthop via fd00:1::2 weight 1000 nexthop via fd00:2::2 weight 4000"))
		if got := r.ns.IP("-6 route show table 1000 2001:db8:8::/48"); !strings.Contains(got, "dev a weight 64") || !strings.Contains(got, "dev b weight 256") {
			t.Errorf("the weights became:\n%s", got)
		}
		r.restart()
		r.expectChanges("", func() { fibtest.Check(t, r.install()) })
	})
}

func TestAddsComeBeforeDeletes(t *testing.T) {
	inNamespace(t, func(r *rig) {
		r.write("group set g via 10.0.1.2 dev a", "add 172.16.0.0/16 group g", "add 172.16.1.0/24 dev a", "add 172.18.0.0/17 group g")
		r.expectChanges("+172.17.1.0/24 +172.18.0.0/17 +172.16.0.0/12 -172.16.0.0/16 -172.16.1.0/24", func() {
			r.write("del 172.16.1.0/24", "del 172.16.0.0/16", "add 172.16.0.0/12 dev b", "add 172.17.1.0/24 dev a", "group set g via 10.0.2.2 dev b")
		})
		r.expectChanges("", func() { r.write("replace 172.18.0.0/17 via 10.0.2.2 dev b") })
	})
}

func TestRandomVersions(t *testing.T) {
	inNamespace(t, func(r *rig) {
		var actions []fib.Action
		for _, text := range []string{
			"blackhole", "unreachable", "prohibit", "local", "dev a", "via fe80::2 dev a", "via fe80::3 dev b", "group g", "group g",
			"nexthop via fe80::2 dev a nexthop via fe80::3 dev b weight 2", "nexthop via fe80::2 dev a nexthop via fe80::4 dev b nexthop via fe80::5 dev b",
		} {
			actions = append(actions, fibtest.Must(fib.ParseAction(text)))
		}
		random := fibtest.NewRandom(1)
		for round := range 60 {
			edits := fibtest.Changes(fmt.Sprintf("group set g via fe80::%d dev a", 2+round/4))
			for range 20 {
				edit := fib.Edit{Prefix: random.Prefix(), Action: actions[random.IntN(len(actions))]}
				if random.IntN(3) == 0 {
					edit = fib.Edit{Op: fib.Delete, Prefix: edit.Prefix}
				}
				edits = append(edits, edit)
			}
			if r.commit(edits...); round%10 == 9 {
				r.restart()
			}
			if round%7 != 3 { // a card can skip versions
				r.write()
			}
		}
	})
}

func TestOtherProtocolsAreLeftAlone(t *testing.T) {
	inNamespace(t, func(r *rig) {
		others := func() string {
			return r.ns.IP("-4 route show table all proto static", "-6 route show table all proto static", "route show table main proto 75")
		}
		r.ns.IP("route add 172.16.0.0/16 dev b table 1000 proto static", "route add 172.17.0.0/16 dev b table 1000 proto static metric 420",
			"route add 2001:db8::/32 via fd00:2::2 table 1000 proto static metric 420", "route add 172.18.0.0/16 dev b proto 75 metric 420")
		r.write("add 172.16.0.0/16 dev a", "add 172.18.0.0/16 dev a")
		r.write("replace 172.16.0.0/16 blackhole")
		r.ns.IP("route replace 172.18.0.0/16 dev b table 1000 proto static metric 420")
		before := others()
		for _, route := range []string{"172.18.0.0/16 blackhole", "172.17.0.0/16 dev a", "2001:db8::/32 via fd00:1::2 dev a"} {
			labtest.Refused(t, r.try("replace "+route), nil, "another protocol's route")
			r.write("del " + strings.Fields(route)[0])
		}
		r.write("del 172.16.0.0/16")
		if after := others(); after != before || strings.Count(after, "\n") != 5 {
			t.Errorf("the others' routes were\n%s\nand are\n%s", before, after)
		}
	})
}

func TestRefusalKeepsTheLastGoodVersion(t *testing.T) {
	inNamespace(t, func(r *rig) {
		labtest.Refused(t, r.try("add 172.30.0.0/16 dev a", "add 172.0.0.0/8 via 100.64.0.1"), nil, "route 172.0.0.0/8 via 100.64.0.1: the kernel refused it")
		if _, _, err := r.plane.Lookup(nil); !errors.Is(err, card.ErrNoTable) || r.ns.IP("route show table all proto 74") != "" {
			t.Errorf("a first version was half taken: %v", err)
		}
		r.write(append(everyKind, "del 172.0.0.0/8")...)
		good := r.head
		labtest.Refused(t, r.try("group set core via fe80::9 dev a", "replace 172.17.0.0/16 dev a", "add 172.31.0.0/16 dev a", "del 172.18.0.0/16",
			"replace ::/0 via fd00:99::1"), nil, "the kernel refused it")
		fibtest.Check(t, r.holds(good))
		r.expectChanges("", func() {
			fibtest.Check(t, r.plane.repair(t.Context()))
			labtest.Refused(t, r.install(), nil, "the kernel refused it")
			labtest.Refused(t, r.try("replace ::/0 via 10.0.1.2"), nil, "no IPv4 gateway")
			labtest.Refused(t, r.try("replace ::/0 dev c"), nil, "unknown device c")
		})
		r.expectAnswer("172.17.0.1", 2, "blackhole")
		r.write("del ::/0")
	})
}

func TestLostRoutesComeBack(t *testing.T) {
	inNamespace(t, func(r *rig) {
		r.write("add 172.16.0.0/16 via 10.0.1.2 dev a", "add 2001:db8::/32 via fe80::2 dev a", "add 172.17.0.0/16 dev b")
		r.ns.IP("link set dev a down")
		fibtest.Check(t, r.try("add 172.18.0.0/16 dev b")) // the dead link holds up nothing else
		for _, accident := range []string{"link set dev a up", "route flush table 1000", "route add 172.30.0.0/16 dev a table 1000 proto 74"} {
			r.ns.IP(accident)
			fibtest.Eventually(t, func() error { return r.holds(r.head) })
		}
	})
}

func TestBaseIsPrunedOrAnothers(t *testing.T) {
	inNamespace(t, func(r *rig) {
		r.write("add 172.16.0.0/16 dev a")
		r.commit(fibtest.Changes("add 172.17.0.0/16 dev a")...)
		r.commit(fibtest.Changes("add 172.18.0.0/16 dev a")...)
		fibtest.Must(r.Table.Prune(t.Context(), "3", client.Write{}))
		r.expectChanges("+172.17.0.0/16 +172.18.0.0/16", func() { r.write() })

		// As after a restore, the numbers come again. This version 3 forwards as ours, with one more route.
		old := r.head
		r.found()
		for _, line := range []string{"add 172.16.0.0/15 dev a", "add 172.18.0.0/16 dev a", "add 172.18.1.0/24 dev a", "add 172.19.0.0/16 dev b"} {
			r.commit(fibtest.Changes(line)...)
		}
		labtest.Refused(t, r.plane.Install(t.Context(), card.Update{Version: 4, DAG: old.DAG()}), nil, "as after a restore")
		fibtest.Check(t, r.holds(old))
		r.write()
	})
}

func TestRestartWithNoCluster(t *testing.T) {
	inNamespace(t, func(r *rig) {
		r.write(everyKind...)
		r.Stop(r.Nodes...)
		r.options.Client = fibtest.Must(client.New(client.Options{Servers: r.Addresses(), Timeout: time.Millisecond}))

		r.restart()
		r.ns.IP("route del 172.17.0.0/16 table 1000")
		r.expectChanges("", func() { labtest.Refused(t, r.install(), client.ErrUnavailable, "") })
		r.expectAnswer("172.17.0.1", 0, "via 10.0.1.2 dev a")

		r.restart()
		r.ns.IP("route add blackhole 172.17.0.0/16 table 1000 proto 74 metric 420", "route del 172.16.1.0/24 table 1000")
		r.expectChanges("", func() { fibtest.Check(t, r.install()) })
		r.expectAnswer("8.8.8.8", 1, "group core")
		r.Restart(r.Nodes...)
		fibtest.Eventually(t, func() error { return r.holds(r.head) })
	})
}

func TestCardRoleIsEnough(t *testing.T) {
	inNamespace(t, func(r *rig) {
		dir := t.TempDir()
		fibtest.Must(pki.NewAuthority(dir, time.Hour))
		issue := func(name string, role pki.Role) *pki.Credentials {
			files := fibtest.Must(pki.Issue(dir, pki.Request{Identity: pki.Identity{Name: name, Role: role}, ValidFor: time.Hour}))
			return fibtest.Must(pki.Load(files, slog.New(slog.DiscardHandler)))
		}
		secure := labtest.Start(t, 1, func(n *lab.Node) { n.Credentials = issue(n.Config.ID, pki.Node) })
		dial := func(role pki.Role) *client.Client {
			return fibtest.Must(client.New(client.Options{Servers: secure.Addresses(), TLS: issue("a-"+string(role), role).Client(pki.Node), Timeout: labtest.Patience}))
		}
		r.Table, r.options.Client = dial(pki.Writer).Table(""), dial(pki.Card)
		r.restart()
		r.write("add 172.16.0.0/16 dev a")
		r.write("add 172.17.0.0/16 dev a")
	})
}

// The promise of docs/netlink.md: after each step, an address has its old action or its new one.
func TestEachAddressChangesOnce(t *testing.T) {
	fibtest.Seeds(t, 30, func(t *testing.T, random *fibtest.Random) {
		first, second := random.Edits(40), random.Edits(40)
		from := &routes{Table: fibtest.Must(fibtest.Must(pdag.NewPool().NewTable(pdag.DefaultBarrier)).Apply(first...))}
		to := &routes{Table: fibtest.Must(from.Apply(second...))}
		kernel := fibtest.NewReference()
		for route := range from.Routes() {
			kernel.Routes[route.Prefix] = from.resolve(route.Action)
		}
		probes := append(kernel.Probes(), fibtest.NewReference(append(first, second...)...).Probes()...)
		steps := stepsBetween(from, to, 0)
		order(steps, netip.Prefix{})
		hoisted := linksToGateways(steps)
		for i, s := range steps {
			if kernel.Routes[s.prefix] = s.new; s.new.IsZero() {
				delete(kernel.Routes, s.prefix)
			}
		probing:
			for _, addr := range probes {
				for link := range hoisted {
					if link.Contains(addr) && i < len(steps)-1 {
						continue probing
					}
				}
				got, _ := kernel.Lookup(addr)
				old, _ := from.DAG().Lookup(addr)
				next, _ := to.DAG().Lookup(addr)
				if got != to.resolve(next) && (got != from.resolve(old) || i == len(steps)-1) {
					t.Fatalf("after step %d, %v goes %v, on its way from %v to %v", i, addr, got, old, next)
				}
			}
		}
	})
}
