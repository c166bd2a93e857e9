package main

import (
	"context"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/fibstore/fibstore/client"
	"github.com/fibstore/fibstore/internal/routefile"
)

func (a *app) blame() *cobra.Command {
	command := &cobra.Command{
		Use: "blame [PREFIX]", Short: "List routes with who set each, when and why", Args: cobra.MaximumNArgs(1),
		Example: "  fibstore blame 198.51.100.0/22",
	}
	at := addAt(command)
	return a.onTable(command, func(ctx context.Context, table client.Table, args []string) error {
		within, err := optionalPrefix(args)
		if err != nil {
			return err
		}
		return list(a, table.Blame(ctx, within, a.read(*at)), func(origin client.Origin) {
			a.say("%s  # %s", routefile.Line(origin.Record), originText(origin))
		})
	})
}

func originText(origin client.Origin) string {
	text := fmt.Sprint("version ", origin.Version)
	if origin.Time.IsZero() {
		text += " (pruned)"
	} else {
		text += fmt.Sprintf(" by %s at %s", origin.Author, when(origin.Time))
	}
	if origin.Source != "" {
		text += " from " + origin.Source
	}
	if origin.Message != "" {
		text += ": " + origin.Message
	}
	return text
}
