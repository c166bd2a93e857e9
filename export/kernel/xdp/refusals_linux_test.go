package xdp

import (
	"fmt"
	"net/netip"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/fibstore/fibstore/fib"
	"github.com/fibstore/fibstore/internal/fibtest"
)

func (r *rig) attached() int { return strings.Count(r.card.IP("link show"), "prog/xdp") }

func (r *rig) refuses(text string, change func(*Options)) {
	r.Helper()
	options := r.options
	change(&options)
	_, err := Open(options)
	wantError(r, err, text)
}

func TestOpenRefusesAndLeavesAllAsItWas(t *testing.T) {
	isolated(t, func(r *rig) {
		r.refuses(`unknown device "eth9"`, func(o *Options) { o.Devices = []string{"left", "eth9"} })
		r.refuses(`unknown device "lo"`, func(o *Options) { o.Devices = []string{"lo"} })
		r.refuses("not on a bpf file system", func(o *Options) { o.Pins = filepath.Join(r.TempDir(), "pins") })
		r.refuses("must be auto, native or generic", func(o *Options) { o.Mode = "fast" })
		r.card.IP("link add name br0 type bridge")
		r.refuses("attaching to br0 in native mode", func(o *Options) { o.Devices, o.Mode = []string{"left", "br0"}, Native })
		r.open()
		fibtest.Check(r, r.plane.Close())
		if _, err := os.Stat(r.options.Pins); err == nil || r.attached() != 0 {
			r.Fatal("a card that never had a table has left its program")
		}
		wantError(r, Detach(r.options.Pins), "no XDP program is pinned")

		r.start()
		r.ping(answered, services[0])
		r.refuses("a running card uses", func(*Options) {})
		r.refuses("it has another XDP program", func(o *Options) { o.Pins += "2" })
		r.refuses("a card needs a folder of its own", func(o *Options) { o.Pins = filepath.Dir(o.Pins) })
		wantError(r, Detach(r.options.Pins), "stop it first")
		fibtest.Check(r, r.plane.Close())
		r.refuses("detach it to change to native", func(o *Options) { o.Mode = Native })
		wantError(r, r.left.Do(func() error {
			_, err := Open(Options{Devices: []string{"eth0"}, Pins: r.options.Pins})
			return err
		}), "another network namespace")
		r.ping(answered, services[0])

		r.options.Devices = portNames[:2]
		r.open()
		if r.ping(answered, services[1]); r.attached() != 2 {
			r.Errorf("%d devices have the program, want the 2 that are still listed", r.attached())
		}
		fibtest.Check(r, r.plane.Close())
		fibtest.Check(r, Detach(r.options.Pins))
		if _, err := os.Stat(r.options.Pins); err == nil || r.attached() != 0 {
			r.Error("Detach has left something")
		}
	})
}

func TestAutoIsNativeOnlyWhereAllDevicesCan(t *testing.T) {
	isolated(t, func(r *rig) {
		r.card.IP("tuntap add mode tap name tap0", "link add name br0 type bridge")
		for devices, want := range map[string]Mode{"tap0": Native, "tap0,br0": Generic, "tap0,left": Generic} {
			r.options.Devices = strings.Split(devices, ",")
			r.open()
			if generic := strings.Contains(r.card.IP("link show dev tap0"), "xdpgeneric"); generic != (want == Generic) || r.attached() != len(r.options.Devices) {
				r.Errorf("%s, want %s:\n%s", devices, want, r.card.IP("link show"))
			}
			fibtest.Check(r, r.plane.Close())
		}
	})
}

// deepRoutes take about 300 bytes of nodes each.
func deepRoutes(first, count int, action fib.Action) (edits []fib.Edit) {
	for n := first; n < first+count; n++ {
		edit := fib.Edit{Prefix: netip.MustParsePrefix(fmt.Sprintf("2a00:%x::%x/128", n, n)), Action: action}
		if action.IsZero() {
			edit.Op = fib.Delete
		}
		edits = append(edits, edit)
	}
	return edits
}

func TestRefusedVersionLeavesTheLastOneLive(t *testing.T) {
	isolated(t, func(r *rig) {
		r.options.MaxBytes = pageBytes
		p, action := r.probing(3), fibtest.Must(fib.Forward(gateway(1)))
		reference := fibtest.NewReference(deepRoutes(0, 4500, action)...)
		fibtest.Check(r, r.install(reference.Edits()...))
		wantError(r, r.install(deepRoutes(0, 13500, fibtest.Must(fib.Forward(gateway(2))))...), "the table does not fit: it needs")
		wantError(r, r.install(fibtest.Changes("del 2a00::/128", "add 192.0.2.0/24 dev eth9")...), "unknown device eth9")
		if version, actions, err := r.plane.Lookup([]netip.Addr{netip.MustParseAddr("2a00::")}); version != 1 || actions[0] != action || err != nil {
			r.Errorf("version %d answers %v, %v", version, actions, err)
		}
		p.agrees(reference)

		// The first of these fits, but not beside the nodes that it replaces.
		for _, edits := range [][]fib.Edit{deepRoutes(0, 4500, fibtest.Must(fib.Forward(gateway(2)))), deepRoutes(0, 2250, fib.Action{}), deepRoutes(1, 1, action)} {
			fibtest.Check(r, r.install(edits...))
			reference.Apply(edits...)
			if p.agrees(reference); r.memory().bytes() > r.options.MaxBytes {
				r.Errorf("the map takes %d bytes", r.memory().bytes())
			}
		}
	})
}
