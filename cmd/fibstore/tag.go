package main

import (
	"context"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/fibstore/fibstore/client"
)

func (a *app) tag() *cobra.Command {
	command := &cobra.Command{
		Use: "tag NAME [V]", Short: "Name a version, and keep it from being pruned", Args: cobra.RangeArgs(1, 2),
		Long:    "V is the head unless it is given. 'fibstore tables' lists the tags.",
		Example: "  fibstore tag known-good\n  fibstore rollback known-good\n  fibstore tag known-good --delete",
	}
	force := command.Flags().Bool("force", false, "move the tag if it exists")
	remove := command.Flags().BoolP("delete", "d", false, "drop the tag")
	return a.onWrite(command, func(ctx context.Context, table client.Table, w *writer, args []string) (client.Result, error) {
		name := args[0]
		if *remove && len(args) > 1 {
			return client.Result{}, misuse("--delete takes no version")
		} else if *remove {
			w.done = func(r client.Result) string { return fmt.Sprintf("tag %s no longer names version %d", name, r.Target) }
			return table.Untag(ctx, name, w.Write)
		}
		w.Force, w.done = *force, func(r client.Result) string { return fmt.Sprintf("tag %s names version %d", name, r.Target) }
		return table.Tag(ctx, name, append(args, "head")[1], w.Write)
	})
}
