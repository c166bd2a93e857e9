package main

import (
	"context"

	"github.com/spf13/cobra"

	"github.com/fibstore/fibstore/card"
	"github.com/fibstore/fibstore/client"
	"github.com/fibstore/fibstore/export/kernel/netlink"
	"github.com/fibstore/fibstore/internal/pki"
)

func netlinkPlane(command *cobra.Command) planeOpener {
	var options netlink.Options
	flags := command.Flags()
	flags.Uint32Var(&options.Table, "netlink-table", netlink.DefaultTable, "the `NUMBER` of the kernel's routing table to keep")
	flags.Uint8Var(&options.Protocol, "netlink-protocol", netlink.DefaultProtocol, "the `NUMBER` that marks the card's routes; it touches no others")
	flags.Uint32Var(&options.Metric, "netlink-metric", netlink.DefaultMetric, "the metric, `N`, of the card's routes")
	return func(_ context.Context, d *daemon, config card.Config) (_ card.Dataplane, err error) {
		if options.Table == 0 || options.Protocol == 0 || options.Metric == 0 {
			return nil, misuse("--netlink-table, --netlink-protocol and --netlink-metric must not be 0")
		}
		if err := options.Check(); err != nil {
			return nil, usageError{err}
		}
		options.Log = d.log
		if options.Client, err = client.New(client.Options{Servers: config.Servers, TLS: d.credentials.Client(pki.Node)}); err != nil {
			return nil, err
		}
		plane, err := netlink.Open(options)
		if err == nil {
			d.warnUnlessForwarding()
		}
		return plane, err
	}
}
