package main

import (
	"cmp"
	"context"
	"errors"
	"maps"
	"os"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/fibstore/fibstore/fib"
	"github.com/fibstore/fibstore/internal/fpm"
	"github.com/fibstore/fibstore/internal/pki"
	"github.com/fibstore/fibstore/internal/plain"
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

// onFeed is verb for a command that calls a running feed.
func (a *app) onFeed(command *cobra.Command, run func(context.Context, fpm.Remote, []string) error) *cobra.Command {
	address := command.Flags().String("feed", fpm.DefaultAddress, "the `HOST:PORT` that the feed listens on")
	return a.verb(command, func(ctx context.Context, args []string) error {
		if err := transport.CheckAddress(*address); err != nil {
			return misuse("--feed: %w", err)
		}
		return run(ctx, fpm.Remote(*address), args)
	})
}

func (a *app) fpmStatus() *cobra.Command {
	command := &cobra.Command{Use: "status", Short: "Show a running feed's tables, backlog and held sweeps", Example: "  fibstore fpm status"}
	return a.onFeed(command, func(ctx context.Context, feed fpm.Remote, _ []string) error {
		status, err := feed.Status(ctx)
		if err == nil {
			a.report(status, func() { a.sayFeed(feed, status) })
		}
		return err
	})
}

func (a *app) sayFeed(feed fpm.Remote, status fpm.Status) {
	if status.Zebra == "" {
		a.say("feed %s: zebra is not connected", status.Name)
	} else {
		a.say("feed %s: zebra is connected from %s", status.Name, status.Zebra)
	}
	var rows [][]any
	for _, t := range status.Tables {
		rows = append(rows, []any{t.Name, t.Kernel, t.Routes, t.Backlog, t.Version, t.State})
	}
	a.columns("TABLE KERNEL ROUTES BACKLOG VERSION STATE", rows)
	for _, m := range status.Missing {
		a.say("next hop %d is not defined, and holds up %s, such as %v", m.ID, plain.Count(m.Routes, "route"), m.Example)
	}
	if status.Unsupported > 0 {
		a.say("left out %s that a table cannot hold; the feed's log says why", plain.Count(status.Unsupported, "route"))
	}
	for _, cause := range slices.Sorted(maps.Keys(status.Skipped)) {
		a.say("skipped %s: %s", plain.Count(status.Skipped[cause], "message"), cause)
	}
	where := ""
	if feed != fpm.DefaultAddress {
		where = " --feed " + string(feed)
	}
	for _, t := range status.Tables {
		if t.Error != "" {
			a.say("table %s: ERROR: %s", t.Name, t.Error)
		}
		if h := t.Held; h != nil {
			a.say("table %s: a sweep of %s of the feed's %s is held: %s", t.Name, plain.Number(h.Stale), plain.Count(h.Of, "route"), h.Reason)
			a.say("  list them:    fibstore fpm held %s%s", h.ID, where)
			a.say("  remove them:  fibstore fpm approve %s%s", h.ID, where)
		}
	}
}

func (a *app) fpmHeld() *cobra.Command {
	command := &cobra.Command{Use: "held ID", Short: "List the routes that a held sweep would remove", Example: "  fibstore fpm held 5d41402a", Args: cobra.ExactArgs(1)}
	return a.onFeed(command, func(ctx context.Context, feed fpm.Remote, args []string) error {
		return list(a, feed.Held(ctx, args[0]), func(route fib.Route) { a.say("%v", route) })
	})
}

func (a *app) fpmApprove() *cobra.Command {
	command := &cobra.Command{
		Use: "approve ID", Short: "Let a held sweep remove its routes", Example: "  fibstore fpm approve 5d41402a", Args: cobra.ExactArgs(1),
		Long: "Routes that zebra has sent since, or that someone else has changed, stay.",
	}
	return a.onFeed(command, func(ctx context.Context, feed fpm.Remote, args []string) error {
		swept, err := feed.Approve(ctx, args[0], cmp.Or(os.Getenv("FIBSTORE_AUTHOR"), login()))
		if err == nil {
			a.report(swept, func() {
				a.say("table %s, version %d: swept %s", swept.Table, swept.Version, plain.Count(swept.Removed, "route"))
			})
		}
		return err
	})
}
