// Package xdp is the data plane that makes a Linux box a line card. An eBPF
// program forwards by the live image, and goes on when the agent is gone. The
// agent resolves neighbours, fragments, and sends ICMP errors.
//
// It needs Linux 5.18 or later. On other systems every function fails.
package xdp

import (
	"errors"
	"fmt"
	"log/slog"
	"slices"
)

//go:generate bpf/compile.sh bpf/forward.c bpf/forward.o

// DefaultMaxBytes is the bound on the table's map unless Options sets another.
const DefaultMaxBytes = 1 << 30

const (
	maxDevices  = 1024
	pageBytes   = 4 << 20
	maxMaxBytes = 16 << 30
)

// A Mode is where in a device's receive path the program runs.
type Mode string

const (
	// Auto is Native if every device can do it and none is a veth, or else Generic.
	Auto Mode = "auto"
	// Native runs in the driver, and is the fastest.
	Native Mode = "native"
	// Generic runs at the start of the stack, on any device.
	Generic Mode = "generic"
)

// Options describe a data plane. Devices and Pins must be set.
type Options struct {
	// Devices are the Ethernet devices to forward between.
	Devices []string
	// Pins is a folder on a bpf file system, for this data plane alone.
	Pins string
	// Mode is Auto if empty.
	Mode Mode
	// MaxBytes bounds the table's map, which grows in steps of 4 MiB. It is DefaultMaxBytes if 0.
	MaxBytes int64
	// Log is slog.Default() if nil.
	Log *slog.Logger
}

// Check is the part of Open's checks that needs no kernel.
func (o Options) Check() error {
	switch {
	case len(o.Devices) == 0 || len(o.Devices) > maxDevices:
		return fmt.Errorf("XDP needs from 1 to %d devices to forward between", maxDevices)
	case o.Pins == "":
		return errors.New("XDP needs a folder for its pins")
	case !slices.Contains([]Mode{"", Auto, Native, Generic}, o.Mode):
		return fmt.Errorf("the XDP mode %.40q must be %s, %s or %s", o.Mode, Auto, Native, Generic)
	case o.MaxBytes != 0 && o.MaxBytes < pageBytes || o.MaxBytes > maxMaxBytes:
		return fmt.Errorf("the bound on the XDP map must be from %d to %d MiB", pageBytes>>20, maxMaxBytes>>20)
	}
	return nil
}
