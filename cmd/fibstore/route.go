package main

import (
	"context"
	"strings"

	"github.com/spf13/cobra"

	"github.com/fibstore/fibstore/client"
	"github.com/fibstore/fibstore/fib"
	"github.com/fibstore/fibstore/internal/routefile"
)

func (a *app) route() *cobra.Command {
	return family("route", "Add, replace or delete one route", "fibstore route add 198.51.100.0/24 via 192.0.2.1",
		a.oneChange("add", &cobra.Command{
			Use: "add ROUTE", Short: "Add a route, and fail if its prefix exists", Args: cobra.MinimumNArgs(1),
			Example: "  fibstore route add 198.51.100.0/24 via 192.0.2.1 dev eth0\n  fibstore route add 203.0.113.0/24 blackhole -m 'under attack'",
		}),
		a.oneChange("replace", &cobra.Command{
			Use: "replace ROUTE", Short: "Set a route, whether or not its prefix exists", Args: cobra.MinimumNArgs(1),
			Example: "  fibstore route replace 0.0.0.0/0 nexthop via 192.0.2.1 nexthop via 192.0.2.2 weight 3",
		}),
		a.oneChange("del", &cobra.Command{
			Use: "del PREFIX", Aliases: []string{"delete"}, Short: "Remove a route, if it exists", Args: cobra.MinimumNArgs(1),
			Example: "  fibstore route del 198.51.100.0/24",
		}))
}

// oneChange is a command whose arguments are the rest of a change line.
func (a *app) oneChange(start string, command *cobra.Command) *cobra.Command {
	barrier := addBarrier(command)
	return a.onWrite(command, func(ctx context.Context, table client.Table, w *writer, args []string) (client.Result, error) {
		edit, err := routefile.ParseChange(start + " " + strings.Join(args, " "))
		if err != nil {
			return client.Result{}, err
		}
		w.Barrier = barrier()
		return table.Apply(ctx, []fib.Edit{edit}, w.Write)
	})
}
