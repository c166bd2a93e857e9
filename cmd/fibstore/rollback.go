package main

import (
	"context"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/fibstore/fibstore/client"
)

func (a *app) rollback() *cobra.Command {
	return a.onWrite(&cobra.Command{
		Use: "rollback V", Short: "Make a new version with the content of version V", Args: cobra.ExactArgs(1),
		Example: "  fibstore rollback 15m --dry-run\n  fibstore rollback 41 --wait-cards -m 'outage'",
	}, func(ctx context.Context, table client.Table, w *writer, args []string) (client.Result, error) {
		return table.Rollback(ctx, args[0], w.Write)
	})
}

func (a *app) revert() *cobra.Command {
	return a.onWrite(&cobra.Command{
		Use: "revert V", Short: "Undo version V alone", Args: cobra.ExactArgs(1),
		Long:    "If later versions changed the same routes, it names them and changes nothing.",
		Example: "  fibstore revert 42",
	}, func(ctx context.Context, table client.Table, w *writer, args []string) (client.Result, error) {
		return table.Revert(ctx, args[0], w.Write)
	})
}

func (a *app) confirm() *cobra.Command {
	return a.onWrite(&cobra.Command{
		Use: "confirm", Short: "Keep the commit that was made with --confirm-within",
		Example: "  fibstore route replace 0.0.0.0/0 via 192.0.2.2 --confirm-within 2m\n  fibstore confirm",
	}, func(ctx context.Context, table client.Table, w *writer, _ []string) (client.Result, error) {
		w.done = func(r client.Result) string { return fmt.Sprintf("version %d is confirmed", r.Target) }
		return table.Confirm(ctx, w.Write)
	})
}
