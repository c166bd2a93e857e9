package main

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/fibstore/fibstore/internal/fpm"
	"github.com/fibstore/fibstore/internal/pki"
	"github.com/fibstore/fibstore/internal/transport"
)

// minQuiet is well over the second for which zebra pauses in a replay.
const minQuiet = 2 * time.Second

func (a *app) fpm() *cobra.Command {
	command := &cobra.Command{
		Use: "fpm", Short: "Keep tables equal to the routes of FRR's zebra",
		Long: "Run it beside 'zebra -M dplane_fpm_nl', with 'fpm address 127.0.0.1 port 2620' in zebra's configuration.\n" +
			"The kernel's main table goes to --table.",
		Example: "  fibstore fpm --listen 127.0.0.1:2620 --server 127.0.0.1:7421,127.0.0.1:7422\n" +
			"  fibstore fpm --vrf 10=blue --vrf 20=red",
	}
	command.AddCommand(a.fpmStatus(), a.fpmHeld(), a.fpmApprove())
	config := fpm.Config{Quiet: fpm.DefaultQuiet}
	d, flags := a.addDaemon(command, "the `HOST:PORT` for zebra, status, metrics and health (default "+fpm.DefaultAddress+")"), command.Flags()
	flags.Lookup("insecure").Usage = "listen beyond loopback, where anyone can send routes: FPM has no authentication"
	flags.StringVar(&config.Name, "name", fpm.DefaultName, "the `NAME` that marks this feed's routes; two feeds of one table need two names")
	flags.StringVar(&a.author, "author", "", "the `NAME` in the log, without TLS (default $FIBSTORE_AUTHOR, or the login)")
	vrfs := flags.StringSlice("vrf", nil, "also send a VRF's kernel table to a table, as `ID=TABLE`")
	others := flags.StringSlice("kernel-table", nil, "also send a kernel table that is no VRF's to a table, as `ID=TABLE`; its sweeps need approval")
	devices := flags.StringSlice("device", nil, "name zebra's interfaces, as `INDEX=NAME` (default: this host's names, if zebra runs here)")
	flags.Var((*duration)(&config.Quiet), "sweep-after", "remove stale routes once zebra has sent no new one for this long")
	flags.IntVar(&config.SweepLimit, "sweep-limit", fpm.DefaultSweepLimit, "hold a sweep of over this `PERCENT` of the feed's routes for approval")
	return a.verb(command, func(ctx context.Context, _ []string) (err error) {
		if config.Quiet < minQuiet {
			return misuse("--sweep-after must be at least %v, since zebra pauses while it replays", minQuiet)
		}
		if config.Tables, err = mappings(a.tableName, *vrfs, *others); err != nil {
			return err
		}
		if config.Devices, err = numbered("--device", *devices); err != nil {
			return err
		}
		if err := config.Check(); err != nil {
			return usageError{err}
		}
		return d.runFeed(interruptible(ctx), config)
	})
}

func (d *daemon) runFeed(ctx context.Context, config fpm.Config) (err error) {
	if err := d.start(); err != nil {
		return err
	}
	if config.Client, err = d.dial(pki.Node); err != nil {
		return err
	}
	d.listen = cmp.Or(d.listen, fpm.DefaultAddress)
	listener, err := transport.Listen(d.listen, d.insecure)
	if errors.Is(err, transport.ErrExposed) {
		return misuse("%s is beyond loopback, and anyone who reaches it can change routes: FPM has no authentication, even with TLS to the cluster; give --insecure to accept that", d.listen)
	} else if err != nil {
		return err
	}
	collectAt(50)
	config.Log, config.Credentials = d.log, d.credentials
	d.log.Info("listening", "address", listener.Addr().String(), "name", config.Name)
	return fpm.Run(ctx, config, listener)
}

// numbered reads NUMBER=NAME pairs.
func numbered(flag string, pairs []string) (map[uint32]string, error) {
	names := map[uint32]string{}
	for _, pair := range pairs {
		text, name, _ := strings.Cut(pair, "=")
		number, err := strconv.ParseUint(text, 10, 32)
		if err != nil || name == "" {
			return nil, misuse("%s takes a number and a name, such as 10=blue, not %.80q", flag, pair)
		}
		if names[uint32(number)] != "" {
			return nil, misuse("%s has %d twice", flag, number)
		}
		names[uint32(number)] = name
	}
	return names, nil
}

// mappings sends the main table to mainName, unless the flags have another use for either.
func mappings(mainName string, vrfs, others []string) (all []fpm.Mapping, err error) {
	for flag, pairs := range map[string][]string{"--vrf": vrfs, "--kernel-table": others} {
		names, err := numbered(flag, pairs)
		if err != nil {
			return nil, err
		}
		for id, name := range names {
			all = append(all, fpm.Mapping{Kernel: id, Name: name, Replayed: flag == "--vrf" || id == fpm.MainTable})
		}
	}
	slices.SortFunc(all, func(a, b fpm.Mapping) int { return cmp.Compare(a.Kernel, b.Kernel) })
	if !slices.ContainsFunc(all, func(m fpm.Mapping) bool { return m.Kernel == fpm.MainTable || m.Name == mainName }) {
		all = slices.Insert(all, 0, fpm.Mapping{Kernel: fpm.MainTable, Name: mainName, Replayed: true})
	}
	return all, nil
}
