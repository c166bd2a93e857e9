package main

import (
	"context"
	"strings"

	"github.com/spf13/cobra"

	"github.com/fibstore/fibstore/client"
)

func (a *app) member() *cobra.Command {
	return family("member", "List the nodes, or change their part in the cluster", "fibstore member list",
		a.onCluster(&cobra.Command{Use: "list", Short: "List the nodes", Example: "  fibstore member list"},
			func(ctx context.Context, c *client.Client, _ []string) error {
				status, err := c.Status(ctx, a.read(""))
				if err == nil {
					a.report(status.Nodes, func() { a.sayNodes(status.Nodes) })
				}
				return err
			}),
		a.changeMember("remove", "removed", "Take a node out of the cluster; it then stops", (*client.Client).RemoveMember),
		a.changeMember("promote", "a voter", "Give a vote to a non-voter that has caught up", (*client.Client).PromoteMember),
		a.changeMember("demote", "a non-voter", "Take a node's vote, and let it go on feeding cards", (*client.Client).DemoteMember),
		a.transfer())
}

func (a *app) changeMember(verb, outcome, short string, change func(*client.Client, context.Context, string) error) *cobra.Command {
	command := &cobra.Command{Use: verb + " ID", Short: short, Example: "  fibstore member " + verb + " n4", Args: cobra.ExactArgs(1)}
	return a.onCluster(command, func(ctx context.Context, c *client.Client, args []string) error {
		err := change(c, ctx, args[0])
		if err == nil {
			a.report(map[string]string{"id": args[0], "change": verb}, func() { a.say("node %s is %s", args[0], outcome) })
		}
		return err
	})
}

func (a *app) transfer() *cobra.Command {
	return a.onCluster(&cobra.Command{
		Use: "transfer [ID]", Short: "Make a node the leader, or any other voter", Example: "  fibstore member transfer n2", Args: cobra.MaximumNArgs(1),
	}, func(ctx context.Context, c *client.Client, args []string) error {
		if err := c.TransferLeadership(ctx, strings.Join(args, "")); err != nil {
			return err
		}
		status, err := c.Status(ctx, client.Read{})
		if err == nil {
			a.report(map[string]string{"leader": status.Leader}, func() { a.say("node %s is the leader", status.Leader) })
		}
		return err
	})
}
