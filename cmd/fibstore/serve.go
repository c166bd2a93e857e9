package main

import (
	"cmp"
	"context"
	"errors"

	"github.com/spf13/cobra"

	"github.com/fibstore/fibstore/client"
	"github.com/fibstore/fibstore/internal/node"
	"github.com/fibstore/fibstore/internal/server"
)

func (a *app) serve() *cobra.Command {
	command := &cobra.Command{
		Use: "serve --data DIR", Short: "Run a node, alone or in a cluster",
		Long: "The same line restarts a node, and with --peers or --join also brings it back after its disk was replaced.",
		Example: "  fibstore serve --data n1\n" +
			"  fibstore serve --data n1 --id n1 --peers n1=127.0.0.1:7421,n2=127.0.0.1:7422,n3=127.0.0.1:7423\n" +
			"  fibstore serve --data n4 --id n4 --listen 127.0.0.1:7424 --join 127.0.0.1:7421 --nonvoter",
	}
	var config node.Config
	d, flags := a.addDaemon(command, "the `HOST:PORT` for clients, cards and peers (default: the node's own in --peers, or "+client.DefaultServer+")"), command.Flags()
	flags.StringVar(&config.Dir, "data", "", "the node's folder, `DIR`")
	flags.StringVar(&config.ID, "id", "", "the node's `NAME` (default: the one in the folder, or n1)")
	peers := flags.String("peers", "", "the founders of a new cluster, as `ID=HOST:PORT,...`")
	flags.StringSliceVar(&config.Join, "join", nil, "members of a running cluster to enter, as `HOST:PORT[,...]`")
	flags.BoolVar(&config.NonVoter, "nonvoter", false, "join only to feed cards and serve reads, with no vote")
	flags.StringVar(&config.Address, "advertise", "", "the `HOST:PORT` at which the other nodes reach this one (default: its own in --peers, or --listen)")
	flags.Uint64Var(&config.SnapshotEntries, "snapshot-entries", node.DefaultSnapshotEntries, "trim the Raft log once it has `N` entries")
	return a.verb(require(command, "data"), func(ctx context.Context, _ []string) (err error) {
		if *peers != "" {
			if config.Peers, err = node.ParsePeers(*peers); err != nil {
				return misuse("--peers: %w", err)
			}
		}
		for _, peer := range config.Peers {
			if peer.ID == config.ID {
				config.Address = cmp.Or(config.Address, peer.Address)
			}
		}
		d.listen = cmp.Or(d.listen, config.Address, client.DefaultServer)
		return d.runNode(interruptible(ctx), config)
	})
}

func (d *daemon) runNode(ctx context.Context, config node.Config) error {
	if err := config.Check(); err != nil {
		return usageError{err}
	}
	if err := d.start(); err != nil {
		return err
	}
	listener, err := d.listener()
	if err != nil {
		return err
	}
	collectAt(50)
	config.Address, config.Log = cmp.Or(config.Address, d.reachableAt(listener)), d.log
	s, err := server.Start(config, listener, d.credentials)
	if err != nil {
		return err
	}
	d.log.Info("listening", "address", listener.Addr().String(), "data", config.Dir, "tls", d.credentials != nil)
	if err = s.Wait(ctx); err == nil {
		s.Node().HandOver()
	}
	return errors.Join(err, s.Close())
}
