package main

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/fibstore/fibstore/client"
)

func (a *app) tables() *cobra.Command {
	return a.onCluster(&cobra.Command{
		Use: "tables", Short: "List the tables, with their history, retention and tags",
		Long: "The first write under a new --table name creates that table.", Example: "  fibstore tables --json",
	}, func(ctx context.Context, c *client.Client, _ []string) error {
		tables, err := c.Tables(ctx, a.read(""))
		if err != nil {
			return err
		}
		a.report(tables, func() {
			var rows [][]any
			for _, t := range tables {
				var tags []string
				for _, name := range slices.Sorted(maps.Keys(t.Tags)) {
					tags = append(tags, fmt.Sprintf("%s=%d", name, t.Tags[name]))
				}
				rows = append(rows, []any{t.Name, t.Version, t.Routes, t.Digest.Short(), t.Barrier, t.Oldest, retentionText(t.Retention), cmp.Or(strings.Join(tags, " "), "-"), tableState(t)})
			}
			a.columns("TABLE VERSION ROUTES DIGEST BARRIER OLDEST RETENTION TAGS STATE", rows)
		})
		return nil
	})
}
