package xdp

import (
	"errors"
	"fmt"
	"log/slog"
	"net/netip"
	"sync"
	"time"

	"github.com/cilium/ebpf"
	"github.com/vishvananda/netlink"
	"golang.org/x/time/rate"
)

const usableStates = netlink.NUD_REACHABLE | netlink.NUD_STALE | netlink.NUD_DELAY | netlink.NUD_PROBE | netlink.NUD_PERMANENT | netlink.NUD_NOARP

// neighbour is struct neighbour of bpf/image.h.
type neighbour struct {
	Address [16]byte
	Ifindex uint64
}

func (n neighbour) addr() netip.Addr { return netip.AddrFrom16(n.Address).Unmap() }

// resolved is struct resolved of bpf/forward.c.
type resolved struct {
	MAC   mac
	Stale uint16
}

// neighbours mirrors the kernel's table for the program. The kernel does the
// resolving, but sees none of our traffic, so it is told which entries are in use.
type neighbours struct {
	kernel     *netlink.Handle
	mirror     *ebpf.Map
	out        *wire
	log        *slog.Logger
	complaints rate.Sometimes

	mu      sync.Mutex
	known   map[neighbour]resolved
	waiting map[neighbour]*queue
	waits   [reasons]int
	closed  bool
}

func newNeighbours(kernel *netlink.Handle, mirror *ebpf.Map, out *wire, log *slog.Logger) *neighbours {
	return &neighbours{kernel: kernel, mirror: mirror, out: out, log: log, complaints: rate.Sometimes{Interval: time.Minute}, waiting: map[neighbour]*queue{}}
}

// readEntry reports whether an entry is of a neighbour on a port.
func readEntry(t *topology, entry *netlink.Neigh) (neighbour, bool) {
	_, onPort := t.ports[uint32(entry.LinkIndex)]
	addr := addrOf(entry.IP)
	isIP := entry.Family == netlink.FAMILY_V4 || entry.Family == netlink.FAMILY_V6 && addr.Is6()
	return neighbour{addr.As16(), uint64(entry.LinkIndex)}, onPort && isIP && !addr.IsMulticast() && entry.Flags&netlink.NTF_PROXY == 0
}

func resolution(entry *netlink.Neigh) (r resolved, usable bool) {
	if entry.State&usableStates == 0 || len(entry.HardwareAddr) != len(r.MAC) {
		return r, false
	}
	// To report the use of an entry would take it from whoever keeps it.
	if entry.State == netlink.NUD_STALE && entry.Flags&netlink.NTF_EXT_LEARNED == 0 && entry.FlagsExt&netlink.NTF_EXT_MANAGED == 0 {
		r.Stale = 1
	}
	r.MAC = mac(entry.HardwareAddr)
	return r, true
}

// sync reads the kernel's whole table.
func (ns *neighbours) sync(t *topology) error {
	entries, err := dump(func() ([]netlink.Neigh, error) { return ns.kernel.NeighList(0, netlink.FAMILY_ALL) })
	if err != nil {
		return fmt.Errorf("listing the neighbours: %w", err)
	}
	ns.mu.Lock()
	defer ns.mu.Unlock()
	ns.known = map[neighbour]resolved{}
	for _, entry := range entries {
		n, ours := readEntry(t, &entry)
		if r, usable := resolution(&entry); ours && usable {
			ns.known[n] = r
			ns.endWait(n)
		}
	}
	ns.complain(fill(ns.mirror, ns.known)) // the agent forwards to those that do not fit
	return nil
}

// note takes one change of the kernel's table.
func (ns *neighbours) note(t *topology, entry *netlink.Neigh, deleted bool) {
	n, ours := readEntry(t, entry)
	if !ours {
		return
	}
	ns.mu.Lock()
	defer ns.mu.Unlock()
	if r, usable := resolution(entry); usable && !deleted {
		ns.known[n] = r
		ns.endWait(n)
		ns.complain(ns.mirror.Put(n, r))
		return
	}
	if _, was := ns.known[n]; was {
		delete(ns.known, n)
		if err := ns.mirror.Delete(n); !errors.Is(err, ebpf.ErrKeyNotExist) {
			ns.complain(err)
		}
	}
	if deleted || entry.State == netlink.NUD_FAILED {
		ns.endWait(n)
	}
}

// used has the kernel check a stale neighbour that the program has sent to.
func (ns *neighbours) used(n neighbour) {
	ns.mu.Lock()
	defer ns.mu.Unlock()
	if ns.known[n].Stale != 0 {
		ns.solicit(n)
	}
}

// solicit does to an entry what a packet of the kernel's own would.
func (ns *neighbours) solicit(n neighbour) {
	ns.complain(ns.kernel.NeighSet(&netlink.Neigh{LinkIndex: int(n.Ifindex), IP: n.addr().AsSlice(), Flags: netlink.NTF_USE}))
}

func (ns *neighbours) complain(err error) {
	if err != nil {
		ns.complaints.Do(func() { ns.log.Warn("keeping up with the neighbours", "error", err) })
	}
}
