package main

import (
	"context"

	"github.com/spf13/cobra"

	"github.com/fibstore/fibstore/client"
)

func (a *app) importFile() *cobra.Command {
	command := &cobra.Command{
		Use: "import FILE", Short: "Make the table equal to a route file, as one version", Args: cobra.ExactArgs(1),
		Example: "  fibstore import routes.txt.gz -m 'full table'\n  ip route | fibstore import - --dry-run",
	}
	in, barrier := a.addInput(command), addBarrier(command)
	merge := command.Flags().Bool("merge", false, "keep the routes that the file does not name")
	force := command.Flags().Bool("force", false, "allow removing over half of the table")
	return a.onWrite(command, func(ctx context.Context, table client.Table, w *writer, args []string) (client.Result, error) {
		file, err := in.table(args[0])
		if err != nil {
			return client.Result{}, err
		}
		write := table.Import
		if *merge {
			write = table.Apply
		}
		w.Force, w.Barrier = *force, barrier()
		defer endProgress(w.showProgress(len(file.Edits)))
		result, err := write(interruptible(ctx), file.Edits, w.Write)
		return result, file.Locate(err, 0)
	})
}
