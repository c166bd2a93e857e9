//go:build !linux

package xdp

import (
	"context"
	"errors"
	"fmt"
	"net/netip"
	"runtime"

	"github.com/fibstore/fibstore/card"
	"github.com/fibstore/fibstore/fib"
)

var errNotLinux = fmt.Errorf("XDP needs Linux, and this is %s: %w", runtime.GOOS, errors.ErrUnsupported)

// A Dataplane needs Linux.
type Dataplane struct{}

// Open needs Linux.
func Open(Options) (*Dataplane, error) { return nil, errNotLinux }

// Name implements card.Dataplane.
func (*Dataplane) Name() string { return "xdp" }

// Install needs Linux.
func (*Dataplane) Install(context.Context, card.Update) error { return errNotLinux }

// Lookup needs Linux.
func (*Dataplane) Lookup([]netip.Addr) (uint64, []fib.Action, error) { return 0, nil, errNotLinux }

// Close needs Linux.
func (*Dataplane) Close() error { return errNotLinux }

// Detach needs Linux.
func Detach(string) error { return errNotLinux }

// Counters needs Linux.
func Counters(string) (map[string]uint64, error) { return nil, errNotLinux }
