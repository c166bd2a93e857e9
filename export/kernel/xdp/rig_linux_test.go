package xdp

import (
	"fmt"
	"log/slog"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"github.com/fibstore/fibstore/card"
	"github.com/fibstore/fibstore/fib"
	"github.com/fibstore/fibstore/internal/fibtest"
	"github.com/fibstore/fibstore/internal/netnstest"
	"github.com/fibstore/fibstore/pdag"
)

// Both the right and the other host have the service addresses. The left one has the remote ones.
var (
	services = []string{"198.51.100.1", "2001:db8:100::1"}
	remotes  = []string{"172.16.0.1", "2001:db8:aa::1"}
	onRight  = []string{"10.0.2.2", "2001:db8:2::2"}

	portNames  = []string{"left", "right", "other"}
	baseRoutes = []string{
		"add 10.0.1.0/24 dev left", "add 2001:db8:1::/64 dev left", "add 10.0.2.0/24 dev right", "add 2001:db8:2::/64 dev right",
		"add 172.16.0.0/16 via 10.0.1.2", "add 2001:db8:aa::/48 via 2001:db8:1::2",
		"add 198.51.100.0/24 via 10.0.2.2", "add 2001:db8:100::/48 via 2001:db8:2::2 dev right",
	}
)

// A rig is a card, in the test's own process, with a host on each port. The
// card's own table has only its connected routes.
type rig struct {
	*testing.T
	card, left, right, other *netnstest.Namespace
	options                  Options
	plane                    *Dataplane
	table                    *pdag.Table
	version                  uint64
}

// isolated runs test in namespaces of its own.
func isolated(t *testing.T, test func(*rig)) {
	for _, tool := range []string{"ethtool", "ping"} {
		if _, err := exec.LookPath(tool); err != nil {
			fibtest.Missing(t, tool)
		}
	}
	if !netnstest.Inside() {
		t.Parallel()
		netnstest.Rerun(t)
		return
	}
	r := &rig{T: t, card: netnstest.Own(t), left: netnstest.New(t), right: netnstest.New(t), other: netnstest.New(t)}
	mount := t.TempDir()
	fibtest.Check(t, unix.Mount("bpf", mount, "bpf", 0, ""))
	t.Cleanup(func() { fibtest.Check(t, unix.Unmount(mount, unix.MNT_DETACH)) })
	r.options = Options{Devices: portNames, Pins: filepath.Join(mount, "card"), Log: slog.New(slog.NewTextHandler(t.Output(), nil))}
	r.table = fibtest.Must(pdag.NewPool().NewTable(pdag.DefaultBarrier))
	for _, n := range []*netnstest.Namespace{r.card, r.left, r.right, r.other} {
		r.sysctl(n, "ipv6/conf/default/accept_dad=0", "ipv6/conf/all/forwarding=0", "ipv4/ip_forward=0", "ipv4/conf/all/rp_filter=0", "ipv4/conf/default/rp_filter=0")
	}
	for i, host := range []*netnstest.Namespace{r.left, r.right, r.other} {
		r.plug(portNames[i], host, i+1)
		for family, addr := range [][]string{remotes, services, services}[i] {
			host.IP("addr add " + addr + " dev lo" + []string{"", " nodad"}[family])
		}
	}
	test(r)
}

func inBothModes(t *testing.T, test func(*rig)) {
	t.Parallel()
	for _, mode := range []Mode{Native, Generic} {
		t.Run(string(mode), func(t *testing.T) {
			isolated(t, func(r *rig) {
				r.options.Mode = mode
				test(r)
			})
		})
	}
}

func (r *rig) sysctl(n *netnstest.Namespace, settings ...string) {
	for _, setting := range settings {
		name, value, _ := strings.Cut(setting, "=")
		fibtest.Check(r, n.Do(func() error { return os.WriteFile("/proc/sys/net/"+name, []byte(value), 0) }))
	}
}

func (r *rig) plug(device string, host *netnstest.Namespace, subnet int) {
	r.card.Link(device, host, "eth0")
	host.Run("ethtool", "-K", "eth0", "gro", "on", "tx", "off")
	r.card.IP(fmt.Sprintf("addr add 10.0.%d.1/24 dev %s", subnet, device), fmt.Sprintf("addr add 2001:db8:%d::1/64 dev %s", subnet, device))
	host.IP(fmt.Sprintf("addr add 10.0.%d.2/24 dev eth0", subnet), fmt.Sprintf("addr add 2001:db8:%d::2/64 dev eth0", subnet),
		fmt.Sprintf("route add default via 10.0.%d.1", subnet), fmt.Sprintf("route add default via 2001:db8:%d::1", subnet))
	fibtest.Eventually(r, func() error {
		if shown := r.card.IP("addr show dev "+device) + host.IP("addr show dev eth0"); strings.Count(shown, "state UP") != 2 ||
			strings.Count(shown, "scope link") != 2 || strings.Contains(shown, "tentative") {
			return fmt.Errorf("not ready: %s", shown)
		}
		return nil
	})
}

// batch runs lines of ip(8) on the card.
func (r *rig) batch(lines string) {
	path := filepath.Join(r.TempDir(), "batch")
	fibtest.Check(r, os.WriteFile(path, []byte(lines), 0o600))
	r.card.Run("ip", "-batch", path)
}

func (r *rig) open() {
	r.Helper()
	plane, err := Open(r.options)
	fibtest.Check(r, err)
	r.Cleanup(func() { fibtest.Check(r, plane.Close()) })
	r.plane = plane
}

func (r *rig) start(changes ...string) {
	r.Helper()
	r.open()
	r.apply(append(changes, baseRoutes...)...)
}

func (r *rig) apply(changes ...string) {
	r.Helper()
	fibtest.Check(r, r.install(fibtest.Changes(changes...)...))
}

func (r *rig) install(edits ...fib.Edit) error {
	next := fibtest.Must(r.table.Apply(edits...))
	err := r.plane.Install(r.Context(), card.Update{Version: r.version + 1, DAG: next.DAG()})
	if err == nil {
		r.table, next = next, r.table
		r.version++
	}
	next.Release()
	return err
}

func (r *rig) count(o outcome) uint64 { return fibtest.Must(Counters(r.options.Pins))[outcomeNames[o]] }

// ping sends one packet from the left host, and wants text in what ping prints.
func (r *rig) ping(text string, args ...string) {
	r.Helper()
	line := r.left.Command(append([]string{"ping", "-n", "-c1", "-W30"}, args...)...)
	if output, _ := exec.Command(line[0], line[1:]...).CombinedOutput(); !strings.Contains(string(output), text) {
		counters, _ := Counters(r.options.Pins)
		r.Fatalf("ping %v lacks %q:\n%s%v", args, text, output, counters)
	}
}

const (
	answered = " 1 received"
	patience = time.Minute
)

func (r *rig) dial(network, host string) (conn net.Conn) {
	r.Helper()
	fibtest.Check(r, r.left.Do(func() (err error) {
		conn, err = net.DialTimeout(network, net.JoinHostPort(host, "7"), patience)
		return err
	}))
	r.Cleanup(func() { _ = conn.Close() })
	return conn
}

// echo has a host answer each datagram to a service address with its name, then the datagram.
func (r *rig) echo(host *netnstest.Namespace, name string) {
	for _, service := range services {
		var conn net.PacketConn
		fibtest.Check(r, host.Do(func() (err error) {
			conn, err = net.ListenPacket("udp", net.JoinHostPort(service, "7"))
			return err
		}))
		r.Cleanup(func() { _ = conn.Close() })
		go func() {
			for buffer := make([]byte, 9000); ; {
				n, from, err := conn.ReadFrom(buffer)
				if err != nil {
					return
				}
				_, _ = conn.WriteTo(append([]byte(name), buffer[:n]...), from)
			}
		}()
	}
}

func wantError(t testing.TB, err error, text string) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), text) {
		t.Fatalf("got %v, want an error with %q", err, text)
	}
}
