package main

import (
	"cmp"
	"context"
	"io"

	"github.com/spf13/cobra"

	"github.com/fibstore/fibstore/client"
	"github.com/fibstore/fibstore/internal/plain"
	"github.com/fibstore/fibstore/snapshot"
)

func (a *app) backup() *cobra.Command {
	command := &cobra.Command{Use: "backup -o FILE", Short: "Save every table with its history, while the cluster runs", Example: "  fibstore backup -o fibstore.bak"}
	path := command.Flags().StringP("output", "o", "", "the `FILE` to write, or - for standard output")
	return a.onCluster(require(command, "output"), func(ctx context.Context, c *client.Client, _ []string) error {
		var size byteCounter
		err := a.writeFile(*path, 0o600, func(w io.Writer) error {
			received, sent := io.Pipe()
			checked := make(chan error, 1)
			go func() {
				err := snapshot.Check(received)
				checked <- cmp.Or(err, received.CloseWithError(err))
			}()
			err := c.Backup(interruptible(ctx), io.MultiWriter(w, sent, &size), a.read(""))
			return cmp.Or(err, sent.Close(), <-checked)
		})
		if err == nil {
			a.reportFile(*path, map[string]any{"file": *path, "bytes": size}, "%s: %s, checksum verified", *path, plain.Size(int64(size)))
		}
		return err
	})
}

type byteCounter int64

func (c *byteCounter) Write(data []byte) (int, error) {
	*c += byteCounter(len(data))
	return len(data), nil
}
