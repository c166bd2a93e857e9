package main

import (
	"cmp"
	"context"
	"maps"
	"os"
	"slices"

	"github.com/spf13/cobra"

	"github.com/fibstore/fibstore/fib"
	"github.com/fibstore/fibstore/internal/fpm"
	"github.com/fibstore/fibstore/internal/plain"
	"github.com/fibstore/fibstore/internal/transport"
)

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
