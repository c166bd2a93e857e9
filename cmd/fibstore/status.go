package main

import (
	"cmp"
	"context"
	"fmt"
	"strings"

	"github.com/spf13/cobra"

	"github.com/fibstore/fibstore/client"
	"github.com/fibstore/fibstore/internal/plain"
)

func (a *app) status() *cobra.Command {
	return a.onCluster(&cobra.Command{
		Use: "status", Short: "Show the nodes and the tables", Example: "  fibstore status\n  fibstore status --stale --server 127.0.0.1:7421",
	}, func(ctx context.Context, c *client.Client, _ []string) error {
		status, err := c.Status(ctx, a.read(""))
		if err != nil {
			return err
		}
		a.report(status, func() {
			a.say("cluster %s, epoch %.8s, format level %d, leader %s", status.Cluster, status.Epoch, status.FormatLevel, cmp.Or(status.Leader, "none"))
			a.say("")
			a.sayNodes(status.Nodes)
			a.say("")
			var rows [][]any
			for _, t := range status.Tables {
				rows = append(rows, []any{t.Name, t.Version, t.Routes, t.Digest.Short(), tableState(t)})
			}
			a.columns("TABLE VERSION ROUTES DIGEST STATE", rows)
		})
		return nil
	})
}

func (a *app) sayNodes(nodes []client.NodeStatus) {
	var rows [][]any
	for _, n := range nodes {
		row := []any{n.ID, n.Address, n.Role, n.Applied, n.Cards, plain.Size(n.DatabaseBytes), n.Release, "ok"}
		if n.Error != "" {
			copy(row[3:], []any{"-", "-", "-", "-", "UNREACHABLE: " + n.Error})
		} else if n.Alarm != "" {
			row[7] = "ALARM: " + n.Alarm
		}
		rows = append(rows, row)
	}
	a.columns("NODE ADDRESS ROLE APPLIED CARDS DATABASE RELEASE STATE", rows)
}

func tableState(t client.TableStatus) string {
	var states []string
	if t.Pinned != 0 {
		states = append(states, fmt.Sprintf("PINNED at version %d: cards do not follow the head", t.Pinned))
	}
	if t.Unconfirmed != 0 {
		states = append(states, fmt.Sprintf("UNCONFIRMED: version %d is reverted at %s", t.Unconfirmed, roughlyWhen(t.ConfirmBy)))
	}
	return cmp.Or(strings.Join(states, "; "), "ok")
}
