package fpm

import (
	"errors"
	"fmt"
	"log/slog"
	"time"

	"github.com/fibstore/fibstore/client"
	"github.com/fibstore/fibstore/fib"
	"github.com/fibstore/fibstore/internal/pki"
)

// What a feed does unless it is told otherwise.
const (
	DefaultAddress    = "127.0.0.1:2620"
	DefaultName       = "fpm"
	DefaultQuiet      = time.Minute
	DefaultSweepLimit = 50
)

// MainTable is the id of the kernel's main table.
const MainTable = 254

// A Mapping sends one kernel table to one of the cluster's.
type Mapping struct {
	Kernel uint32
	Name   string
	// Replayed is set for the main table and a VRF's. Zebra leaves the others out
	// of a replay, so their routes are never swept without approval.
	Replayed bool
}

// Config describes a feed. Only Devices and Credentials may be left out.
type Config struct {
	Client *client.Client
	// Name is the source of the feed's routes. A sweep takes no others.
	Name   string
	Tables []Mapping
	// Devices names zebra's interfaces by index, in place of this host's names.
	Devices map[uint32]string
	// Quiet is how long zebra must bring no new route before the sweep.
	Quiet time.Duration
	// SweepLimit is the percentage of the feed's routes that a sweep may remove unasked.
	SweepLimit int
	// Credentials are only for the metric of their expiry.
	Credentials *pki.Credentials
	Log         *slog.Logger
}

// Check reports what is wrong with the settings.
func (c Config) Check() error {
	if c.Quiet <= 0 {
		return errors.New("the quiet time must be above 0")
	}
	if c.SweepLimit < 0 || c.SweepLimit > 100 {
		return fmt.Errorf("the sweep limit must be from 0 to 100 percent, not %d", c.SweepLimit)
	}
	for i, m := range c.Tables {
		if err := fib.CheckName("table", m.Name); err != nil {
			return err
		}
		for _, other := range c.Tables[:i] {
			if other.Kernel == m.Kernel {
				return fmt.Errorf("kernel table %d is mapped twice", m.Kernel)
			} else if other.Name == m.Name {
				return fmt.Errorf("kernel tables %d and %d cannot both go to table %s", other.Kernel, m.Kernel, m.Name)
			}
		}
	}
	for index, name := range c.Devices {
		if _, err := fib.Forward(fib.NextHop{Device: name}); err != nil {
			return fmt.Errorf("interface %d: %w", index, err)
		}
	}
	return fib.CheckName("feed", c.Name)
}
