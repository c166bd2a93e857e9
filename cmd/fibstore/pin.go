package main

import (
	"context"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/fibstore/fibstore/client"
)

func (a *app) pin() *cobra.Command {
	return a.onWrite(&cobra.Command{
		Use: "pin V", Short: "Hold the cards at version V while commits go on", Args: cobra.ExactArgs(1),
		Example: "  fibstore pin known-good --wait-cards -m 'the feed is leaking routes'",
	}, func(ctx context.Context, table client.Table, w *writer, args []string) (client.Result, error) {
		w.done = func(r client.Result) string {
			return fmt.Sprintf("table %s is pinned at version %d; its head is version %d", table.Name(), r.Pinned, r.Version)
		}
		return table.Pin(ctx, args[0], w.Write)
	})
}

func (a *app) unpin() *cobra.Command {
	return a.onWrite(&cobra.Command{
		Use: "unpin", Short: "Let the cards follow the head again", Example: "  fibstore unpin --wait-cards",
	}, func(ctx context.Context, table client.Table, w *writer, _ []string) (client.Result, error) {
		w.done = func(r client.Result) string {
			return fmt.Sprintf("the cards follow the head of table %s, version %d", table.Name(), r.Version)
		}
		return table.Unpin(ctx, w.Write)
	})
}
