package main

import (
	"cmp"
	"context"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/fibstore/fibstore/client"
	"github.com/fibstore/fibstore/internal/plain"
)

func (a *app) cards() *cobra.Command {
	command := &cobra.Command{
		Use: "cards", Short: "List every node's cards, with the live version, lag and last error",
		Long: "It lists the cards of all tables unless --table is given.", Example: "  fibstore cards --all",
	}
	all := command.Flags().Bool("all", false, "also list the cards that have left in the last hour with no error")
	return a.onCluster(command, func(ctx context.Context, c *client.Client, _ []string) error {
		cards, silent, err := c.Cards(ctx, a.read(""))
		if err != nil {
			return err
		}
		cards = slices.DeleteFunc(cards, func(card client.Card) bool { return command.Flags().Changed("table") && card.Table != a.tableName })
		known := len(cards)
		cards = slices.DeleteFunc(cards, func(card client.Card) bool { return !card.Connected && card.Error == "" && !*all })
		a.report(cards, func() { a.sayCards(cards) })
		if gone := known - len(cards); gone > 0 {
			a.warn("%s left in the last hour; --all lists those too", plain.Count(gone, "card"))
		}
		if len(silent) > 0 {
			a.warn("no answer from %s: any cards there are not listed", strings.Join(silent, ", "))
		}
		return nil
	})
}

func (a *app) sayCards(cards []client.Card) {
	var rows [][]any
	for _, card := range cards {
		var states []string
		if !card.Connected {
			states = append(states, "GONE since "+roughlyWhen(card.Seen))
		}
		if card.Error != "" {
			states = append(states, "ERROR: "+card.Error)
		}
		rows = append(rows, []any{card.Name, card.Table, card.Version, card.Lag, card.Node, card.Dataplane, cmp.Or(card.Address, "-"), cmp.Or(strings.Join(states, "; "), "ok")})
	}
	a.columns("CARD TABLE VERSION LAG NODE DATAPLANE ADDRESS STATE", rows)
}
