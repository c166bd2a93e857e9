// Package netlink is the data plane that keeps an ordinary Linux routing table
// in step. It changes route by route, so a version does not go live in one
// switch. docs/netlink.md says what it promises instead.
package netlink

import (
	"cmp"
	"errors"
	"io"
	"log/slog"

	"github.com/fibstore/fibstore/card"
	"github.com/fibstore/fibstore/client"
)

// What a zero field of Options means.
const (
	DefaultTable    = 254 // main
	DefaultProtocol = 74
	// DefaultMetric yields to connected routes, whose metrics are 0 and 256.
	DefaultMetric = 420
)

// Options say where the routes come from, and where they go. Client must be set.
type Options struct {
	// Client reaches the cluster that the card follows. An update holds only the
	// DAG, from which the routes cannot be had.
	Client *client.Client
	// Table is the number of the kernel's routing table.
	Table uint32
	// Protocol marks the card's routes. It owns all in Table that have this number.
	Protocol uint8
	Metric   uint32
	// Log is slog.Default() if nil.
	Log *slog.Logger
}

// Check is the part of Open's checks that needs no kernel.
func (o Options) Check() error {
	const lastReservedProtocol, localTable = 4, 255
	switch {
	case o.Protocol != 0 && o.Protocol <= lastReservedProtocol:
		return errors.New("the protocol number must be from 5 to 255: the lower ones mark the kernel's and the administrator's routes")
	case o.Table == localTable:
		return errors.New("routing table 255 is the kernel's own table of local addresses")
	}
	return nil
}

// A Dataplane leaves its routes in the kernel at Close.
type Dataplane interface {
	card.Dataplane
	io.Closer
	// Only this package implements it, so it may gain methods.
	sealed()
}

// Open changes no route. The first Install changes those that differ.
func Open(o Options) (Dataplane, error) {
	if o.Client == nil {
		return nil, errors.New("the netlink data plane needs a client")
	}
	if err := o.Check(); err != nil {
		return nil, err
	}
	o.Table, o.Protocol, o.Metric = cmp.Or(o.Table, DefaultTable), cmp.Or(o.Protocol, DefaultProtocol), cmp.Or(o.Metric, DefaultMetric)
	o.Log = cmp.Or(o.Log, slog.Default())
	return open(o)
}
