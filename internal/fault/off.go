//go:build !chaos

package fault

import (
	"net"
	"time"
)

// Step runs a durable step.
func Step(_ string, step func() error) error { return step() }

// Planted reports whether a bug is planted.
func Planted(string) bool { return false }

// Now is the wall clock.
func Now() time.Time { return time.Now() }

// Source is the address to dial from, or nil for any.
func Source() net.Addr { return nil }
