package main

import (
	"cmp"
	"context"

	"github.com/spf13/cobra"

	"github.com/fibstore/fibstore/blob"
	"github.com/fibstore/fibstore/fib"
	"github.com/fibstore/fibstore/pdag"
)

func (a *app) build() *cobra.Command {
	command := &cobra.Command{
		Use: "build FILE -o FILE", Short: "Make a blob from a route file, with no server", Args: cobra.ExactArgs(1),
		Long:    "The bytes are those that export gives for the same routes.",
		Example: "  fibstore build routes.txt.gz -o routes.fib\n  fibstore lookup 198.51.100.7 --blob routes.fib",
	}
	in, barrier, output := a.addInput(command), addBarrier(command), a.addBlobOutput(command)
	return a.verb(command, func(_ context.Context, args []string) error {
		table, err := in.fold(args[0], barrier())
		if err != nil {
			return err
		}
		data, err := blob.Encode(table.DAG(), output.layout)
		if err != nil {
			return err
		}
		return output.save(data, fib.Version{Routes: table.Len(), Digest: table.Digest(), ForwardingDigest: table.DAG().Digest()})
	})
}

// emptyTable starts a pool of its own. Barrier may be nil.
func emptyTable(barrier *int) (*pdag.Table, error) {
	empty, err := pdag.NewPool().NewTable(*cmp.Or(barrier, new(pdag.DefaultBarrier)))
	if err != nil {
		return nil, usageError{err}
	}
	return empty, nil
}

// fold reads a route file into a pool of its own. Barrier may be nil.
func (in *input) fold(path string, barrier *int) (*pdag.Table, error) {
	empty, err := emptyTable(barrier)
	if err != nil {
		return nil, err
	}
	file, err := in.table(path)
	if err != nil {
		return nil, err
	}
	table, err := empty.Apply(file.Edits...)
	return table, file.Locate(err, 0)
}
