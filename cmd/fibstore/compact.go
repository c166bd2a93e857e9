package main

import (
	"context"
	"errors"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/fibstore/fibstore/client"
	"github.com/fibstore/fibstore/internal/plain"
)

func (a *app) compact() *cobra.Command {
	return a.onCluster(&cobra.Command{
		Use: "compact", Short: "Have each node give its free disk space back, while writes go on",
		Example: "  fibstore prune --keep 1000 && fibstore compact",
	}, func(ctx context.Context, c *client.Client, _ []string) error {
		nodes, err := c.Compact(ctx)
		if err != nil {
			return err
		}
		var rows [][]any
		for _, n := range nodes {
			if n.Error != "" {
				err = errors.Join(err, fmt.Errorf("node %s: %s", n.Node, n.Error))
			} else {
				rows = append(rows, []any{n.Node, plain.Size(n.BytesBefore), plain.Size(n.BytesAfter)})
			}
		}
		a.report(nodes, func() { a.columns("NODE BEFORE AFTER", rows) })
		return err
	})
}
