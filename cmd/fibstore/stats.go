package main

import (
	"context"
	"fmt"
	"net/netip"

	"github.com/spf13/cobra"

	"github.com/fibstore/fibstore/fib"
	"github.com/fibstore/fibstore/internal/pki"
	"github.com/fibstore/fibstore/internal/plain"
	"github.com/fibstore/fibstore/internal/stats"
	"github.com/fibstore/fibstore/pdag"
)

func (a *app) stats() *cobra.Command {
	command := &cobra.Command{
		Use: "stats [FILE]", Short: "Show the entropy of a table or a route file, and each layout's size", Args: cobra.MaximumNArgs(1),
		Long: "Leaves, labels and depths are those of the fully leaf-pushed trie, where \"no route\" is a label.\n" +
			"For n leaves and δ labels, the limit I is n(2 + ⌈log2 δ⌉) bits and the entropy E is n(2 + H0) bits.\n" +
			"A layout's size includes its indexes, and not the action table.",
		Example: "  fibstore stats routes.txt.gz\n  fibstore stats --at 42 --barrier 16 --json",
	}
	in, barrier, at := a.addInput(command), addBarrier(command), addAt(command)
	flag := command.Flags().Lookup("barrier")
	flag.Usage, flag.DefValue = fmt.Sprintf("measure as if folding started at depth `λ` (default: the table's own, or %d for a file)", pdag.DefaultBarrier), "0"
	return a.verb(command, func(ctx context.Context, args []string) (err error) {
		var table *pdag.Table
		switch {
		case len(args) == 0:
			table, err = a.fetch(ctx, *at, barrier())
		case *at != "":
			err = misuse("--at names a version of a table, and cannot go with a file")
		default:
			table, err = in.fold(args[0], barrier())
		}
		if err != nil {
			return err
		}
		report, err := stats.Measure(table)
		if err == nil {
			a.report(report, func() { a.sayStats(report) })
		}
		return err
	})
}

// fetch copies a version from the cluster into a pool of its own, so that
// measuring it costs the nodes nothing. A nil barrier means the table's.
func (a *app) fetch(ctx context.Context, at string, barrier *int) (*pdag.Table, error) {
	c, err := a.dial(pki.Node)
	if err != nil {
		return nil, err
	}
	if barrier == nil {
		tables, err := c.Tables(ctx, a.read(""))
		if err != nil {
			return nil, err
		}
		for _, table := range tables {
			if table.Name == a.tableName {
				barrier = &table.Barrier
			}
		}
	}
	empty, err := emptyTable(barrier)
	if err != nil {
		return nil, err
	}
	var edits []fib.Edit
	for record, err := range c.Table(a.tableName).Routes(ctx, netip.Prefix{}, a.read(at)) {
		if err != nil {
			return nil, err
		}
		edits = append(edits, fib.Edit{Group: record.Group, Prefix: record.Prefix, Action: record.Action})
	}
	return empty.Apply(edits...)
}

func (a *app) sayStats(report stats.Report) {
	size := func(bytes int, ratio float64) string { return fmt.Sprintf("%s (%.2f E)", plain.Size(bytes), ratio) }
	heading := "MEASURE"
	rows := [][]any{
		{"routes"}, {"leaves n"}, {"labels δ"}, {"H0"}, {"limit I"}, {"entropy E"}, {"xbw"}, {"dag"}, {"wide"},
		{"DAG nodes"}, {"mean depth"}, {"greatest depth"}, {"barrier λ"}, {"the paper's λ"},
	}
	for family, f := range []stats.Family{report.IPv4, report.IPv6} {
		heading += " " + fib.Family(family).String()
		cells := []any{
			plain.Number(f.Routes), plain.Number(f.Leaves), plain.Number(f.Labels), fmt.Sprintf("%.4f bits", f.H0),
			plain.Size(f.LimitBytes), plain.Size(f.EntropyBytes),
			size(f.XBWBytes, f.XBWRatio), size(f.DAGBytes, f.DAGRatio), size(f.WideBytes, f.WideRatio),
			plain.Number(f.DAGNodes), fmt.Sprintf("%.1f", f.MeanDepth), f.MaxDepth, report.Barrier, f.PaperBarrier,
		}
		for i, cell := range cells {
			if f.Routes == 0 && i > 0 {
				cell = "-"
			}
			rows[i] = append(rows[i], cell)
		}
	}
	a.columns(heading, rows)
}
