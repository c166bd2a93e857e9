package main

import (
	"cmp"
	"context"
	"errors"
	"log/slog"

	"github.com/spf13/cobra"

	"github.com/fibstore/fibstore/client"
	"github.com/fibstore/fibstore/internal/console"
	"github.com/fibstore/fibstore/internal/pki"
)

func (a *app) ui() *cobra.Command {
	command := &cobra.Command{
		Use: "ui", Short: "Serve the read-only console to a browser on this machine",
		Long: "It prints the address to open, and runs until it is interrupted. It reads with this command's credentials,\n" +
			"so it listens only on loopback, and with TLS its address holds a secret.",
		Example: "  fibstore ui\n  fibstore ui --listen 127.0.0.1:0 --table blue --server 127.0.0.1:7421,127.0.0.1:7422",
	}
	listen := command.Flags().String("listen", "127.0.0.1:7440", "the loopback `HOST:PORT` to serve on; port 0 picks a free one")
	return a.verb(command, func(ctx context.Context, _ []string) error {
		ctx = interruptible(ctx)
		credentials, err := a.credentials(slog.Default())
		if err != nil {
			return err
		}
		a.timeout = cmp.Or(a.timeout, console.Patience)
		ui, err := console.Start(console.Config{
			Listen: *listen, Table: a.tableName, Stale: a.stale, Secret: credentials != nil,
			Dial: func() (*client.Client, error) { return a.dial(pki.Node) },
		})
		if errors.Is(err, console.ErrAddress) {
			return misuse("--listen %w", err)
		} else if err != nil {
			return err
		}
		defer ui.Close()
		a.report(map[string]string{"url": ui.URL()}, func() { a.say("%s", ui.URL()) })
		a.note("Open that address in a browser. Ctrl-C stops the console.")
		return ui.Wait(ctx)
	})
}
