package main

import (
	"context"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/fibstore/fibstore/internal/demo"
)

func (a *app) demo() *cobra.Command {
	command := &cobra.Command{
		Use: "demo [FILE]", Short: "Show a load, a change, a leader failure and a rollback, on loopback", Args: cobra.MaximumNArgs(1),
		Long:    "It starts three nodes and four cards in a temporary folder, on FILE's routes or on generated ones, and cleans up.",
		Example: "  fibstore demo\n  fibstore demo routes.txt.gz --keep",
	}
	in := a.addInput(command)
	keep := command.Flags().Bool("keep", false, "stay up until interrupted, and serve the console")
	return a.verb(command, func(ctx context.Context, args []string) error {
		config := demo.Config{Keep: *keep, Narrate: a.narrate}
		if len(args) > 0 {
			file, err := in.table(args[0])
			if err != nil {
				return err
			}
			config.File, config.Name = file, args[0]
		}
		return demo.Run(interruptible(ctx), config)
	})
}

func (a *app) narrate(step demo.Step) {
	if a.json {
		fmt.Fprintln(a.out, jsonOf(step, ""))
	} else {
		a.say("%-9s %s", step.Name, step.Text)
	}
	_ = a.out.Flush() // the last flush fails likewise
}
