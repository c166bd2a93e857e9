package kmod

import (
	"errors"
	"fmt"
	"net/netip"
	"os"
	"os/exec"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"github.com/fibstore/fibstore/client"
	"github.com/fibstore/fibstore/export/kernel/internal/routertest"
	"github.com/fibstore/fibstore/internal/fibtest"
	"github.com/fibstore/fibstore/internal/netnstest"
	"github.com/fibstore/fibstore/internal/synth"
	"github.com/fibstore/fibstore/pdag"
)

func insmod(t *testing.T, name string) { run(t, "busybox", "insmod", "/"+name+".ko") }

func status(t *testing.T) map[string]string {
	file := fibtest.Must(os.Open(devicePath))
	defer file.Close()
	values, err := (&device{file}).status()
	fibtest.Check(t, err)
	return values
}

func count(t *testing.T, name string) int { return fibtest.Must(strconv.Atoi(status(t)[name])) }

func vmallocKiB() int {
	return fibtest.Must(strconv.Atoi(regexp.MustCompile(`VmallocUsed: +(\d+)`).FindStringSubmatch(string(fibtest.Must(os.ReadFile("/proc/meminfo"))))[1]))
}

func testGuest(t *testing.T) {
	if netnstest.Inside() {
		t.Run("card", testCard)
		return
	}
	if _, err := Open(); !strings.Contains(fmt.Sprint(err), "modprobe fibstore") {
		t.Errorf("with no module: %v", err)
	}
	before := vmallocKiB()
	insmod(t, "fibstore")
	t.Run("blobs", testBlobs)
	t.Run("card", func(t *testing.T) { netnstest.Rerun(t) })
	fibtest.Check(t, unix.DeleteModule("fibstore", unix.O_NONBLOCK))
	fibtest.Eventually(t, func() error { // a card's table takes over 1 MiB
		if grown := vmallocKiB() - before; grown >= 1000 {
			return fmt.Errorf("%d KiB are left behind", grown)
		}
		return nil
	})
	const outOfTree, unsigned = 1 << 12, 1 << 13
	if taint := strings.TrimSpace(string(fibtest.Must(os.ReadFile("/proc/sys/kernel/tainted")))); taint != fmt.Sprint(outOfTree|unsigned) {
		t.Errorf("the kernel's taint is %s:\n%s", taint, run(t, "busybox", "dmesg"))
	}
}

func testBlobs(t *testing.T) {
	var addrs []netip.Addr
	var want []byte
	for answer := range slices.Chunk(fibtest.Must(os.ReadFile("/internet.answers")), 18) {
		addr, _ := netip.AddrFromSlice(answer[17-answer[0] : 17])
		addrs, want = append(addrs, addr), append(want, answer[17])
	}
	agree := func(d *device, addrs []netip.Addr) {
		_, ids, err := d.lookup(addrs)
		fibtest.Check(t, err)
		for i, addr := range addrs {
			if ids[i] != uint32(want[i]) {
				t.Fatalf("%v: the kernel has action %d, and Go %d", addr, ids[i], want[i])
			}
		}
	}
	reader := &device{fibtest.Must(os.Open(devicePath))}
	defer reader.file.Close()
	if _, _, err := reader.lookup(addrs[:1]); !errors.Is(err, unix.ENOENT) {
		t.Errorf("with no table: %v", err)
	}
	run(t, "busybox", "cp", "/internet.blob", devicePath)
	agree(reader, addrs)
	t.Logf("%d lookups equal Go's, on a blob of %d bytes", len(addrs), count(t, "bytes"))

	writer, good := fibtest.Must(openDevice()), encode(fold(pdag.DefaultBarrier, smallTable))
	bads := append(badBlobs(), badBlob{"longer than the", append(slices.Clone(good), 0)},
		badBlob{"does not fit", slices.Concat(good[:16], []byte{0, 0, 0, 0, 1, 0, 0, 0})})
	for _, bad := range bads {
		if err := writer.send(bad.data); !strings.Contains(fmt.Sprint(err), bad.reason) {
			t.Errorf("want %q, got %v", bad.reason, err)
		}
	}
	fibtest.Check(t, writer.send(good[:100]))
	if err := writer.file.Close(); !errors.Is(err, unix.EINVAL) || status(t)["last_refusal"] != "it is cut short at byte 100" {
		t.Errorf("a blob cut short: %v, %v", err, status(t))
	}
	if count(t, "refusals") != len(bads)+1 || count(t, "loads") != 1 {
		t.Errorf("the status is %v", status(t))
	}
	agree(reader, addrs[:10_000])

	writer = fibtest.Must(openDevice())
	defer writer.file.Close()
	for piece := range slices.Chunk(good, 7) {
		fibtest.Check(t, writer.send(piece))
	}
	if count(t, "bytes") != len(good) {
		t.Errorf("after a blob in small pieces, the status is %v", status(t))
	}
	if err := unix.DeleteModule("fibstore", unix.O_NONBLOCK); !errors.Is(err, unix.EAGAIN) {
		t.Errorf("unloading while the device is open: %v", err)
	}
}

func testCard(t *testing.T) {
	if table, has := status(t)["bytes"]; has {
		t.Errorf("a new namespace has a table of %s bytes", table)
	}
	r := routertest.Start(t, "/bin/fibstore", "kmod")
	r.Card.IP("route add default via 10.0.3.2", "route add default via fd00:3::2", // nothing may leave by these
		"route add 192.0.2.0/24 via 10.0.1.2", "route add 2001:db8:a::/48 via fd00:1::2") // for the host's own replies
	r.CheckForwarding()
	r.Card.IP("route del 192.0.2.0/24", "route del 2001:db8:a::/48")
	checkDrops(t, r)
	checkLinks(t, r)
	checkOtherModule(t, r)
	r.CannotStart(false, "CAP_NET_ADMIN")
	r.CannotStart(true, "another card drives")
	checkManyRoutes(t, r)
	if loads, patches := count(t, "loads"), count(t, "patches"); loads != 1 || patches < 15 {
		t.Errorf("the module took %d whole tables and %d patches", loads, patches)
	}
	r.CheckNoLoss(30)
	checkUnload(t, r)
}

func checkDrops(t *testing.T, r *routertest.Router) {
	good := r.Commit()
	for action, counter := range map[string]string{"blackhole": "blackhole", "local": "not_local"} {
		r.RouteFar(action, action)
		for i, to := range routertest.Far {
			if got := fibtest.Must(r.Send(routertest.Packet{To: to}, 100*time.Millisecond)); got != "silence" {
				t.Errorf("%s to %s: %s", action, to, got)
			}
			fibtest.Eventually(t, func() error {
				if got := count(t, counter); got != i+1 {
					return fmt.Errorf("%s is %d", counter, got)
				}
				return nil
			})
		}
	}
	// The replies find their way with no route in the host's table, and these gateways must not by its default route.
	r.RouteFar("via 100.64.0.1", "via fd00:99::1")
	r.ExpectFar("icmp 3/1", "icmp 1/3")
	r.Rollback(good)
	r.Expect(routertest.Packet{To: routertest.Far[0], Size: 1400}, "icmp 3/4 mtu 1300")
	r.Expect(routertest.Packet{To: routertest.Far[1], Size: 1400}, "icmp 2/0 mtu 1300")
}

func checkLinks(t *testing.T, r *routertest.Router) {
	good := r.Commit()
	r.RouteFar("nexthop via 10.0.2.2 nexthop via 10.0.3.2 dev east2 weight 9", "nexthop via fd00:2::2 nexthop via fd00:3::2 dev east2 weight 9")
	r.Card.IP("link set dev east2 down", "link set dev east2 name renamed")
	for range 10 {
		r.ExpectFar("east1", "east1")
	}
	r.Write("add 100.64.0.0/10 via 10.0.2.77") // the absent device holds up nothing else
	r.Card.IP("link set dev renamed name east2", "link set dev east2 up")
	for _, to := range routertest.Far {
		fibtest.Eventually(t, func() error {
			if link := r.Outcome(routertest.Packet{To: to}); link != "east2" {
				return fmt.Errorf("%s still goes by %s", to, link)
			}
			return nil
		})
	}
	r.Rollback(good)
}

func checkOtherModule(t *testing.T, r *routertest.Router) {
	insmod(t, "witness")
	r.ExpectFar("east1", "east1")
	var ipv4, ipv6 int
	fibtest.Must(fmt.Sscanf(string(fibtest.Must(os.ReadFile("/sys/module/witness/parameters/seen"))), "%d,%d", &ipv4, &ipv6))
	if ipv4 < 2 || ipv6 < 2 {
		t.Errorf("in the FORWARD chain, the exported function knew %d IPv4 and %d IPv6 packets", ipv4, ipv6)
	}
	fibtest.Check(t, unix.DeleteModule("witness", unix.O_NONBLOCK))
}

func checkManyRoutes(t *testing.T, r *routertest.Router) {
	const limit = "/sys/module/fibstore/parameters/max_bytes"
	var lines []string
	var addrs []netip.Addr
	for i, edit := range synth.Table(1, 2000) {
		lines, addrs = append(lines, fmt.Sprintf("replace %v %v", edit.Prefix, fibtest.Gateway(i%50))), append(addrs, synth.Last(edit.Prefix))
	}
	usual, good := fibtest.Must(os.ReadFile(limit)), r.Commit()
	fibtest.Check(t, os.WriteFile(limit, fmt.Append(nil, count(t, "bytes")+4096), 0))
	r.Refused("does not fit", lines...)
	fibtest.Check(t, os.WriteFile(limit, usual, 0))

	version := r.Write(lines...)
	_, answers, err := r.Table.Lookup(t.Context(), addrs, client.Read{})
	fibtest.Check(t, err)
	_, actions, err := r.Client.LookupOnCard(t.Context(), r.Agent.Address, addrs)
	fibtest.Check(t, err)
	for i, answer := range answers {
		if actions[i] != answer.Action {
			t.Fatalf("%v: the card says %v, and the cluster %v", addrs[i], actions[i], answer.Action)
		}
	}
	head := fibtest.Must(r.Table.Version(t.Context(), client.Read{}))
	if got := status(t); got["version"] != fmt.Sprint(version) || got["forwarding_digest"] != head.ForwardingDigest.String() {
		t.Errorf("at version %d the status is %v", version, got)
	}
	r.Rollback(good)
}

// checkUnload ends with a table in the namespace, which must go when that does.
func checkUnload(t *testing.T, r *routertest.Router) {
	version := count(t, "version")
	fibtest.Check(t, r.Agent.Stop())
	flood := exec.Command("nsenter", "--net="+r.Left.Path, "busybox", "ping", "-q", "-A", "-I", routertest.Near[0], routertest.Steady[0])
	forwarded := count(t, "forwarded")
	fibtest.Check(t, flood.Start())
	fibtest.Eventually(t, func() error {
		if count(t, "forwarded") < forwarded+50 {
			return errors.New("no ping crosses the card")
		}
		return nil
	})
	fibtest.Check(t, errors.Join(unix.DeleteModule("fibstore", unix.O_NONBLOCK), flood.Process.Kill()))
	_ = flood.Wait() // it was killed
	insmod(t, "fibstore")
	fibtest.Check(t, r.Agent.Start())
	r.Await(uint64(version))
	r.ExpectFar("east2", "east2")
}
