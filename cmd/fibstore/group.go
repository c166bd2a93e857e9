package main

import (
	"context"

	"github.com/spf13/cobra"

	"github.com/fibstore/fibstore/client"
	"github.com/fibstore/fibstore/fib"
)

func (a *app) group() *cobra.Command {
	listing := &cobra.Command{Use: "list", Short: "List the groups", Example: "  fibstore group list --at 1h"}
	at := addAt(listing)
	return family("group", "Set, delete or list named sets of next hops", "fibstore group set core via 192.0.2.1",
		a.oneChange("group set", &cobra.Command{
			Use: "set NAME NEXTHOPS", Short: "Define a group, and so redirect all routes that use it", Args: cobra.MinimumNArgs(2),
			Example: "  fibstore group set core nexthop via 192.0.2.1 dev eth0 nexthop via 192.0.2.2 dev eth1\n  fibstore route add 0.0.0.0/0 group core",
		}),
		a.oneChange("group del", &cobra.Command{
			Use: "del NAME", Aliases: []string{"delete"}, Short: "Remove a group that no route uses", Args: cobra.ExactArgs(1),
			Example: "  fibstore group del core",
		}),
		a.onTable(listing, func(ctx context.Context, table client.Table, _ []string) error {
			return list(a, table.Groups(ctx, a.read(*at)), func(group fib.Group) { a.say("%v", group) })
		}))
}
