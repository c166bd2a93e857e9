package main

import (
	"cmp"
	"context"
	"net/netip"

	"github.com/spf13/cobra"

	"github.com/fibstore/fibstore/client"
	"github.com/fibstore/fibstore/fib"
	"github.com/fibstore/fibstore/internal/routefile"
)

func (a *app) routes() *cobra.Command {
	command := &cobra.Command{
		Use: "routes [PREFIX]", Short: "List groups and routes, as text that import reads back", Args: cobra.MaximumNArgs(1),
		Long:    "With PREFIX, list the routes at and below it, after the groups that they use.",
		Example: "  fibstore routes 198.51.100.0/22\n  fibstore routes --at 10m > before.txt\n  fibstore routes --format csv > routes.csv",
	}
	at := addAt(command)
	var format routefile.Format
	addFormat(command, &format, routefile.Writable, "write the listing as", "text")
	return a.onTable(command, func(ctx context.Context, table client.Table, args []string) error {
		within, err := optionalPrefix(args)
		if err != nil {
			return err
		}
		if a.json {
			if format = cmp.Or(format, routefile.JSON); format != routefile.JSON && format != routefile.JSONLines {
				return misuse("--json and --format %s contradict each other", format)
			}
		}
		return routefile.Write(a.out, cmp.Or(format, routefile.Text), table.Routes(ctx, within, a.read(*at)))
	})
}

func optionalPrefix(args []string) (netip.Prefix, error) {
	if len(args) == 0 {
		return netip.Prefix{}, nil
	}
	return fib.ParsePrefix(args[0])
}
