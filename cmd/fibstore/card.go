package main

import (
	"context"
	"errors"
	"io"
	"maps"
	"net"
	"os"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/fibstore/fibstore/card"
	"github.com/fibstore/fibstore/internal/server"
)

// A planeOpener opens a data plane once the flags are read. The result is closed
// at the end if it is an io.Closer.
type planeOpener func(context.Context, *daemon, card.Config) (card.Dataplane, error)

// dataplanes adds each one's own flags to the card command.
func dataplanes(command *cobra.Command) map[string]planeOpener {
	return map[string]planeOpener{
		"memory":  func(context.Context, *daemon, card.Config) (card.Dataplane, error) { return new(card.Memory), nil },
		"xdp":     xdpPlane(command),
		"fpga":    fpgaPlane(command),
		"kmod":    openKmod,
		"netlink": netlinkPlane(command),
	}
}

func (a *app) card() *cobra.Command {
	command := &cobra.Command{
		Use: "card --name NAME --state DIR", Short: "Run a line card that follows a table",
		Long:    "With no cluster in reach, it forwards on the last version in its state folder.",
		Example: "  fibstore card --name lc1 --state lc1 --listen 127.0.0.1:7430 --server 127.0.0.1:7421,127.0.0.1:7422",
	}
	var config card.Config
	d, flags := a.addDaemon(command, "the `HOST:PORT` for lookups, metrics and health (default: none)"), command.Flags()
	planes := dataplanes(command)
	names := strings.Join(slices.Sorted(maps.Keys(planes)), ", ")
	flags.StringVar(&config.Name, "name", "", "the card's `NAME`")
	flags.StringVar(&config.StateDir, "state", "", "the card's folder, `DIR`")
	flags.StringVar(&config.Adopt, "adopt", "", "let the cluster with this `ID` replace the table that the card has from another")
	plane := flags.String("dataplane", "memory", "what forwards, `KIND`: "+names)
	return a.verb(require(command, "name", "state"), func(ctx context.Context, _ []string) (err error) {
		open, known := planes[*plane]
		if !known {
			return misuse("--dataplane must be one of: %s", names)
		}
		config.Table, config.Servers = a.tableName, a.servers()
		if err := config.Check(); err != nil {
			return usageError{err}
		}
		if err := d.start(); err != nil {
			return err
		}
		config.Log = d.log
		return d.runCard(interruptible(ctx), config, *plane, open)
	})
}

func (d *daemon) runCard(ctx context.Context, config card.Config, plane string, open planeOpener) (err error) {
	var listener net.Listener
	if d.listen != "" {
		if listener, err = d.listener(); err != nil {
			return err
		}
		config.Address = d.reachableAt(listener)
		d.log.Info("listening", "address", listener.Addr().String())
	}
	collectAt(20)
	if config.Dataplane, err = open(ctx, d, config); err != nil {
		if _, misused := errors.AsType[usageError](err); !misused {
			server.ReportDeadCard(ctx, config, d.credentials, plane, err)
		}
		return err
	}
	err = server.RunCard(ctx, config, listener, d.credentials)
	if closer, ok := config.Dataplane.(io.Closer); ok {
		err = errors.Join(err, closer.Close())
	}
	return err
}

// warnUnlessForwarding is for the data planes that obey the host's settings.
func (d *daemon) warnUnlessForwarding() {
	for _, setting := range []string{"net.ipv4.ip_forward", "net.ipv6.conf.all.forwarding"} {
		if value, err := os.ReadFile("/proc/sys/" + strings.ReplaceAll(setting, ".", "/")); err == nil && string(value) == "0\n" {
			d.log.Warn("forwarding is off; turn it on with 'sysctl " + setting + "=1'")
		}
	}
}
