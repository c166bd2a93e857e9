package xdp

import (
	"errors"
	"fmt"
	"path/filepath"

	"github.com/cilium/ebpf"
	"github.com/cilium/ebpf/link"
	"github.com/vishvananda/netlink"
	"github.com/vishvananda/netlink/nl"
	"golang.org/x/sys/unix"
)

// links keeps the program attached to the ports, all in one mode: a driver can
// redirect only to another that runs XDP itself.
type links struct {
	pins     *pinFolder
	mode     Mode
	attached map[uint32]link.Link // by ifindex
}

// adopt takes over the links of an earlier agent, and their mode.
func (ls *links) adopt(kernel *netlink.Handle) error {
	paths, err := ls.pins.paths(linkPrefix)
	if err != nil {
		return err
	}
	for _, path := range paths {
		l, err := link.LoadPinnedLink(path, nil)
		if err != nil {
			return explainPins(ls.pins.path, err)
		}
		if err := ls.adoptOne(kernel, l); err != nil {
			return errors.Join(err, l.Close())
		}
	}
	return nil
}

func (ls *links) adoptOne(kernel *netlink.Handle, l link.Link) error {
	info, err := l.Info()
	if err != nil {
		return err
	}
	if info.XDP() == nil || info.XDP().Ifindex == 0 { // its device is gone
		return errors.Join(l.Unpin(), l.Close())
	}
	device, err := kernel.LinkByIndex(int(info.XDP().Ifindex))
	if err != nil || device.Attrs().Xdp == nil || device.Attrs().Xdp.ProgId != uint32(info.Program) {
		return fmt.Errorf("the program pinned in %s serves another network namespace; give this card another name or folder", ls.pins.path)
	}
	mode := Native
	if device.Attrs().Xdp.AttachMode == nl.XDP_ATTACHED_SKB {
		mode = Generic
	}
	if ls.mode != Auto && ls.mode != mode {
		return fmt.Errorf("the program pinned in %s runs in %s mode; detach it to change to %s", ls.pins.path, mode, ls.mode)
	}
	ls.mode, ls.attached[info.XDP().Ifindex] = mode, l
	return nil
}

// start settles the mode, and puts program on every port with no gap in forwarding.
func (ls *links) start(program *ebpf.Program, ports map[uint32]port) error {
	for _, l := range ls.attached {
		if err := l.Update(program); err != nil {
			return fmt.Errorf("replacing the pinned program: %w", err)
		}
	}
	if ls.mode != Auto {
		return ls.follow(program, ports)
	}
	ls.mode = Native
	for _, p := range ports {
		if p.veth { // it loses what a driver redirects to it, unless its peer is set up for that
			ls.mode = Generic
		}
	}
	if err := ls.follow(program, ports); err == nil || ls.mode == Generic {
		return err
	}
	ls.mode = Generic
	return errors.Join(ls.follow(program, nil), ls.follow(program, ports))
}

// follow attaches program to new ports, and takes it off devices that are none.
func (ls *links) follow(program *ebpf.Program, ports map[uint32]port) (err error) {
	for ifindex, l := range ls.attached {
		if _, stays := ports[ifindex]; !stays {
			err = errors.Join(err, dropLink(l))
			delete(ls.attached, ifindex)
		}
	}
	for ifindex, p := range ports {
		if ls.attached[ifindex] != nil {
			continue
		}
		if attachErr := ls.attach(program, ifindex); attachErr != nil {
			err = errors.Join(err, fmt.Errorf("attaching to %s in %s mode: %w", p.name, ls.mode, attachErr))
		}
	}
	return err
}

func (ls *links) attach(program *ebpf.Program, ifindex uint32) error {
	flags := link.XDPDriverMode
	if ls.mode == Generic {
		flags = link.XDPGenericMode
	}
	l, err := link.AttachXDP(link.XDPOptions{Program: program, Interface: int(ifindex), Flags: flags})
	if errors.Is(err, unix.EBUSY) || errors.Is(err, unix.EEXIST) {
		return errors.New("it has another XDP program")
	}
	if err != nil {
		return err
	}
	if err := l.Pin(filepath.Join(ls.pins.path, fmt.Sprint(linkPrefix, ifindex))); err != nil {
		return errors.Join(err, l.Close())
	}
	ls.attached[ifindex] = l
	return nil
}

// Close leaves the program attached.
func (ls *links) Close() (err error) {
	for _, l := range ls.attached {
		err = errors.Join(err, l.Close())
	}
	return err
}
