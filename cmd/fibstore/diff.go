package main

import (
	"context"

	"github.com/spf13/cobra"

	"github.com/fibstore/fibstore/client"
	"github.com/fibstore/fibstore/fib"
)

func (a *app) diff() *cobra.Command {
	command := &cobra.Command{
		Use: "diff A [B]", Short: "List the changes from version A to B, as lines that apply reads", Args: cobra.RangeArgs(1, 2),
		Long:    "B is the head unless it is given.",
		Example: "  fibstore diff 41 42\n  fibstore diff 10m --forwarding",
	}
	forwarding := command.Flags().Bool("forwarding", false, "list only the address ranges whose packets really go another way")
	return a.onTable(command, func(ctx context.Context, table client.Table, args []string) error {
		from, to := args[0], a.read(append(args, "head")[1])
		if !*forwarding {
			return a.markIfCutShort(list(a, table.Diff(ctx, from, to), a.sayChange))
		}
		return list(a, table.DiffForwarding(ctx, from, to), func(r fib.RangeChange) { a.say("%v-%v %v => %v", r.First, r.Last, r.Old, r.New) })
	})
}
