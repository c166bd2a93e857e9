//go:build chaos

package fault

import (
	"encoding/json"
	"fmt"
	"net"
	"os"
	"sync/atomic"
	"syscall"
	"time"
)

var (
	orders atomic.Pointer[Orders]
	bug    = os.Getenv(BugVariable)
)

func init() {
	orders.Store(&Orders{})
	if path := os.Getenv(OrdersVariable); path != "" {
		readOrders(path)
		go func() {
			for range time.Tick(50 * time.Millisecond) {
				readOrders(path)
			}
		}()
	}
}

func readOrders(path string) {
	var next Orders
	if data, err := os.ReadFile(path); err == nil && json.Unmarshal(data, &next) == nil {
		orders.Store(&next)
	}
}

// Step runs a durable step, unless the orders are to crash or to fail there.
func Step(name string, step func() error) error {
	switch now := orders.Load(); {
	case name == now.CrashBefore:
		crash("before", name)
	case name == now.Fail && now.NoSpace:
		return syscall.ENOSPC
	case name == now.Fail:
		return syscall.EIO
	}
	err := step()
	if name == orders.Load().CrashAfter {
		crash("after", name)
	}
	return err
}

func crash(side, step string) {
	fmt.Fprintln(os.Stderr, CrashNotice, side, step)
	os.Exit(3)
}

// Planted reports whether a bug is planted.
func Planted(name string) bool { return name == bug }

// Now is the wall clock, with its skew.
func Now() time.Time { return time.Now().Add(time.Duration(orders.Load().SkewSeconds) * time.Second) }

// Source is the address to dial from, or nil for any.
func Source() net.Addr {
	if ip := net.ParseIP(os.Getenv(SourceVariable)); ip != nil {
		return &net.TCPAddr{IP: ip}
	}
	return nil
}
