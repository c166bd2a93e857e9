package xdp

import (
	"context"
	"errors"
	"fmt"
	"io"
	"reflect"
	"runtime"
	"time"

	"github.com/vishvananda/netlink"
	"github.com/vishvananda/netlink/nl"
	"github.com/vishvananda/netns"
	"golang.org/x/sys/unix"
)

const (
	threadNamespace  = "/proc/thread-self/ns/net"
	watchRetry       = time.Second
	watchBufferBytes = 4 << 20
)

// watch follows the host's devices, addresses and neighbours until it is closed.
func watch(d *Dataplane) (io.Closer, error) {
	home, err := netns.GetFromPath(threadNamespace)
	if err != nil {
		return nil, fmt.Errorf("opening the network namespace: %w", err)
	}
	ctx, stop := context.WithCancel(context.Background())
	done := make(chan struct{})
	go func() {
		defer close(done)
		for ctx.Err() == nil {
			// Lost events end in ENOBUFS, and the next round lists everything anew.
			if err := within(home, func() error { return d.followEvents(ctx) }); ctx.Err() == nil && !errors.Is(err, unix.ENOBUFS) {
				d.log.Warn("following the host's devices", "error", err)
				select {
				case <-ctx.Done():
				case <-time.After(watchRetry):
				}
			}
		}
	}()
	return closer(func() error {
		stop()
		<-done
		return home.Close()
	}), nil
}

// within runs work in a namespace, where device numbers mean what they did to Open.
func within(namespace netns.NsHandle, work func() error) error {
	runtime.LockOSThread()
	defer runtime.UnlockOSThread()
	origin, err := netns.GetFromPath(threadNamespace)
	if err != nil {
		return err
	}
	defer origin.Close()
	if origin.Equal(namespace) {
		return work()
	}
	if err := netns.Set(namespace); err != nil {
		return err
	}
	defer func() {
		if netns.Set(origin) != nil {
			runtime.LockOSThread() // so that no other goroutine gets this thread
		}
	}()
	return work()
}

func (d *Dataplane) followEvents(ctx context.Context) error {
	events, err := nl.Subscribe(unix.NETLINK_ROUTE, unix.RTNLGRP_LINK, unix.RTNLGRP_IPV4_IFADDR, unix.RTNLGRP_IPV6_IFADDR, unix.RTNLGRP_NEIGH)
	if err != nil {
		return err
	}
	_ = events.SetReceiveBufferSize(watchBufferBytes, true) // a small one only overflows sooner
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	context.AfterFunc(ctx, events.Close)
	if err := d.refresh(true); err != nil {
		return err
	}
	for {
		messages, _, err := events.Receive()
		if err != nil {
			return err
		}
		for _, message := range messages {
			if kind := message.Header.Type; kind != unix.RTM_NEWNEIGH && kind != unix.RTM_DELNEIGH {
				err = d.refresh(false)
			} else if entry, parseErr := netlink.NeighDeserialize(message.Data); parseErr == nil {
				d.neighbours.note(d.topology.Load(), entry, kind == unix.RTM_DELNEIGH)
			}
			if err != nil {
				return err
			}
		}
	}
}

// refresh reads the topology again. Missed says that events may have been.
func (d *Dataplane) refresh(missed bool) error {
	t, err := readTopology(d.kernel, d.devices)
	if err != nil {
		return err
	}
	old := d.topology.Swap(t)
	if !missed && reflect.DeepEqual(old, t) {
		return nil
	}
	err = errors.Join(t.store(d.program), d.neighbours.sync(t), d.table.rebind(t))
	return errors.Join(err, d.links.follow(d.program.Forward, t.ports))
}
