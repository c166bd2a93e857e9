package kernel

import (
	"bytes"
	"context"
	_ "embed"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"strings"
	"time"

	"github.com/cilium/ebpf"
	"golang.org/x/sys/unix"

	"github.com/fibstore/fibstore/export/kernel/xdp"
	"github.com/fibstore/fibstore/fib"
	"github.com/fibstore/fibstore/internal/lab"
	"github.com/fibstore/fibstore/pdag"
)

//go:embed bpf/probe.o
var object []byte

var errCannotRun = errors.New("it needs root and iproute2")

// probe is bpf/probe.c, loaded.
type probe struct {
	Ours     *ebpf.Program  `ebpf:"ours"`
	FIB      *ebpf.Program  `ebpf:"fib"`
	LPM      *ebpf.Program  `ebpf:"lpm"`
	Sink     *ebpf.Program  `ebpf:"sink"`
	Image    *ebpf.Map      `ebpf:"image"`
	Probes   *ebpf.Map      `ebpf:"probes"`
	LPM4     *ebpf.Map      `ebpf:"lpm4"`
	LPM6     *ebpf.Map      `ebpf:"lpm6"`
	Ingress  *ebpf.Variable `ebpf:"ingress"`
	FIBFlags *ebpf.Variable `ebpf:"fib_flags"`
	Arrived  *ebpf.Variable `ebpf:"arrived"`
}

// A router has one table twice, in the kernel's FIB and in the data plane, and
// two veth pairs: gen to in, and out to sink.
type router struct {
	ctx        context.Context
	pins       string
	devices    map[string]*net.Interface
	gateways   map[fib.Action]int
	routes     [2][]fib.Edit
	table      *pdag.Table
	version    uint64
	plane      *xdp.Dataplane
	probe      probe
	kernelLoad time.Duration
}

// inRouter calls work on a thread with network and mount namespaces of its own, which end with it.
func inRouter(ctx context.Context, dir string, routes []fib.Edit, work func(*router) error) error {
	result := make(chan error)
	go func() {
		runtime.LockOSThread()
		result <- func() (err error) {
			b := &router{ctx: ctx, pins: filepath.Join(dir, "bpf", "card"), gateways: map[fib.Action]int{}}
			if err := isolate(filepath.Dir(b.pins)); err != nil {
				return fmt.Errorf("%w: %w", errCannotRun, err)
			}
			defer func() { err = errors.Join(err, b.close()) }()
			if err := b.build(routes); err != nil {
				return err
			}
			return work(b)
		}()
	}()
	return <-result
}

func isolate(bpffs string) error {
	if _, err := exec.LookPath("ip"); err != nil {
		return err
	}
	if err := unix.Unshare(unix.CLONE_NEWNET | unix.CLONE_NEWNS); err != nil {
		return err
	}
	if err := errors.Join(unix.Mount("", "/", "", unix.MS_REC|unix.MS_PRIVATE, ""), os.Mkdir(bpffs, 0o700)); err != nil {
		return err
	}
	return unix.Mount("bpf", bpffs, "bpf", 0, "")
}

func (b *router) build(routes []fib.Edit) error {
	for _, route := range routes {
		family := fib.FamilyOf(route.Prefix.Addr())
		b.routes[family] = append(b.routes[family], b.rewrite(route))
	}
	empty, err := pdag.NewPool().NewTable(pdag.DefaultBarrier)
	if err != nil {
		return err
	}
	if b.table, err = empty.Apply(append(b.routes[fib.IPv4], b.routes[fib.IPv6]...)...); err != nil {
		return err
	}
	for _, step := range []func() error{b.wire, b.loadKernel, b.open, b.loadProbe} {
		if err := step(); err != nil {
			return err
		}
	}
	_, err = b.install()
	return err
}

func (b *router) wire() error {
	for name, value := range map[string]string{"ipv4/ip_forward": "1", "ipv6/conf/all/forwarding": "1", "ipv4/conf/all/rp_filter": "0", "ipv4/conf/default/rp_filter": "0"} {
		if err := os.WriteFile("/proc/sys/net/"+name, []byte(value), 0); err != nil {
			return err
		}
	}
	script := []string{"link add name gen type veth peer name in", "link add name out type veth peer name sink"}
	for _, name := range []string{"lo", "gen", "in", "out", "sink"} {
		script = append(script, "link set dev "+name+" up")
	}
	for n := 1; n <= min(len(b.gateways), maxGateways); n++ {
		for _, family := range []fib.Family{fib.IPv4, fib.IPv6} {
			script = append(script, fmt.Sprintf("neigh add %v dev out lladdr 02:00:00:00:%02x:%02x", gatewayAddr(family, n), n>>8, n&0xff))
		}
	}
	ip := exec.Command("ip", "-batch", "-")
	ip.Stdin = strings.NewReader(strings.Join(script, "\n") + "\n")
	if output, err := ip.CombinedOutput(); err != nil {
		return fmt.Errorf("ip: %w: %s", err, output)
	}
	return lab.Until(b.ctx, "the devices to run", func() bool {
		all, _ := net.Interfaces() // an error is a device that is not running
		b.devices = map[string]*net.Interface{}
		for _, device := range all {
			if device.Flags&net.FlagRunning != 0 {
				b.devices[device.Name] = &device
			}
		}
		return b.devices["gen"] != nil && b.devices["in"] != nil && b.devices["out"] != nil && b.devices["sink"] != nil
	})
}

func (b *router) open() (err error) {
	b.plane, err = xdp.Open(xdp.Options{Devices: []string{"in", "out"}, Pins: b.pins, Mode: xdp.Native, Log: slog.New(slog.DiscardHandler)})
	return err
}

func (b *router) loadProbe() error {
	spec, err := ebpf.LoadCollectionSpecFromReader(bytes.NewReader(object))
	if err != nil {
		return err
	}
	image, err := ebpf.LoadPinnedMap(filepath.Join(b.pins, "fib1_image"), nil)
	if err != nil {
		return err
	}
	defer image.Close()
	if err := spec.LoadAndAssign(&b.probe, &ebpf.CollectionOptions{MapReplacements: map[string]*ebpf.Map{"image": image}}); err != nil {
		return err
	}
	err = errors.Join(b.probe.Ingress.Set(uint32(b.devices["in"].Index)),
		b.probe.FIBFlags.Set(uint32(unix.BPF_FIB_LOOKUP_DIRECT|unix.BPF_FIB_LOOKUP_SKIP_NEIGH)))
	if _, runErr := runFor(b.probe.FIB, 1); runErr != nil { // before Linux 6.3 it must find the neighbour too
		err = errors.Join(err, b.probe.FIBFlags.Set(uint32(unix.BPF_FIB_LOOKUP_DIRECT)))
	}
	return err
}

func (b *router) close() (err error) {
	if b.plane != nil {
		err = b.plane.Close()
	}
	p := b.probe
	return errors.Join(err, p.Ours.Close(), p.FIB.Close(), p.LPM.Close(), p.Sink.Close(), p.Image.Close(), p.Probes.Close(),
		p.LPM4.Close(), p.LPM6.Close(), unix.Unmount(filepath.Dir(b.pins), unix.MNT_DETACH))
}
