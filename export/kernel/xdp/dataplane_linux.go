package xdp

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net/netip"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/cilium/ebpf"
	"github.com/cilium/ebpf/link"
	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"github.com/fibstore/fibstore/blob"
	"github.com/fibstore/fibstore/card"
	"github.com/fibstore/fibstore/fib"
)

const maxDeadEnds = 100

// A Dataplane implements card.Dataplane.
type Dataplane struct {
	devices    []string
	log        *slog.Logger
	kernel     *netlink.Handle
	program    *program
	links      *links
	table      *table
	neighbours *neighbours
	topology   atomic.Pointer[topology]
	// deadEnds are the actions warned of. The table's lock guards it.
	deadEnds map[fib.Action]bool

	// parts are closed last to first.
	parts []io.Closer
	once  sync.Once
}

type closer func() error

func (c closer) Close() error { return c() }

// Open attaches the program to the devices, in the calling thread's network
// namespace. What an earlier data plane left in the same pins forwards until the
// first Install; with nothing there, only the host's own traffic passes.
func Open(options Options) (*Dataplane, error) {
	if err := cmp.Or(options.Check(), checkPrivileges()); err != nil {
		return nil, err
	}
	d := &Dataplane{devices: slices.Clone(options.Devices), log: cmp.Or(options.Log, slog.Default()), deadEnds: map[fib.Action]bool{}}
	if err := d.open(options); err != nil {
		return nil, errors.Join(err, d.Close())
	}
	return d, nil
}

func (d *Dataplane) open(options Options) (err error) {
	if d.kernel, err = netlink.NewHandle(unix.NETLINK_ROUTE); err != nil {
		return fmt.Errorf("opening netlink: %w", err)
	}
	d.parts = append(d.parts, closer(func() error { d.kernel.Close(); return nil }))
	t, err := readTopology(d.kernel, d.devices)
	if err != nil {
		return err
	}
	for _, name := range d.devices {
		if t.ifindexes[name] == 0 {
			return fmt.Errorf("unknown device %.40q: this host has no Ethernet device of that name; see 'ip link'", name)
		}
	}
	d.topology.Store(t)
	if err := d.load(options); err != nil {
		return err
	}
	out, err := openWire(&d.topology)
	if err != nil {
		return err
	}
	d.neighbours = newNeighbours(d.kernel, d.program.Neighbours, out, d.log)
	d.table = &table{slot: d.program.Image, maxBytes: cmp.Or(options.MaxBytes, DefaultMaxBytes), bound: d.prepare, topology: t}
	d.parts = append(d.parts, out, d.neighbours, d.table)
	// Neighbours come first, so that no packet has us resolve one that is set by hand.
	if err := errors.Join(t.store(d.program), d.neighbours.sync(t)); err != nil {
		return err
	}
	punts, err := servePunts(d.program.Punts, d.neighbours, out, d.log)
	if err != nil {
		return err
	}
	d.parts = append(d.parts, punts)
	if err := d.links.start(d.program.Forward, t.ports); err != nil {
		return err
	}
	d.log.Info("XDP is attached", "devices", d.devices, "mode", d.links.mode, "pins", options.Pins)
	watcher, err := watch(d)
	if err == nil {
		d.parts = append(d.parts, watcher)
	}
	return err
}

// load takes over the pins, and loads the program.
func (d *Dataplane) load(options Options) error {
	pins, err := makePins(options.Pins)
	if err != nil {
		return err
	}
	d.links = &links{pins: pins, mode: cmp.Or(options.Mode, Auto), attached: map[uint32]link.Link{}}
	d.parts = append(d.parts, pins, d.links)
	if err := d.links.adopt(d.kernel); err != nil {
		return err
	}
	if d.program, err = loadProgram(pins); err != nil {
		return err
	}
	d.parts = append(d.parts, d.program, closer(func() error {
		var live ebpf.MapID
		if errors.Is(d.program.Image.Lookup(uint32(0), &live), ebpf.ErrKeyNotExist) {
			return pins.remove()
		}
		return nil
	}))
	return nil
}

// prepare has an action's gateways resolved before their first packet.
func (d *Dataplane) prepare(action fib.Action, b binding) {
	if b.outcome != noNextHop {
		delete(d.deadEnds, action)
	} else if !d.deadEnds[action] && len(d.deadEnds) < maxDeadEnds {
		d.deadEnds[action] = true
		d.log.Warn("no running device leads to a next hop", "action", action.String())
	}
	for _, h := range b.hops {
		if h.Address != [16]byte{} {
			d.neighbours.expect(h.neighbour)
		}
	}
}

// Name implements card.Dataplane.
func (*Dataplane) Name() string { return "xdp" }

// Install implements card.Dataplane. It refuses a version that does not fit, or
// that names a device other than those of the Options and lo.
func (d *Dataplane) Install(_ context.Context, update card.Update) error {
	return d.table.install(update.DAG, update.Version)
}

// Lookup implements card.Dataplane, from the agent's copy of the image.
func (d *Dataplane) Lookup(addrs []netip.Addr) (version uint64, actions []fib.Action, err error) {
	image := d.table.image.Load()
	if image == nil {
		return 0, nil, card.ErrNoTable
	}
	actions = make([]fib.Action, len(addrs))
	image.Read(func(view *blob.View) {
		version = view.Version()
		for i, addr := range addrs {
			actions[i], _ = view.Lookup(addr)
		}
	})
	return version, actions, nil
}

// Close leaves the program forwarding until Detach, unless it never had a table.
func (d *Dataplane) Close() (err error) {
	d.once.Do(func() {
		for _, part := range slices.Backward(d.parts) {
			err = errors.Join(err, part.Close())
		}
	})
	return err
}
