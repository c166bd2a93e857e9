package main

import (
	"context"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/fibstore/fibstore/client"
	"github.com/fibstore/fibstore/fib"
	"github.com/fibstore/fibstore/internal/pki"
	"github.com/fibstore/fibstore/internal/plain"
)

// completionTimeout is just over the second that a node waits for a silent
// member, which is the one that an operator wants to remove.
const completionTimeout = 1500 * time.Millisecond

// anyNode needs no quorum, so that completion works in an outage.
var anyNode = client.Read{Stale: true}

// A nameSource offers what it can get from the cluster. A shell has no place for an error.
type nameSource func(ctx context.Context, c *client.Client, offer func(name, description string))

func (a *app) fromCluster(source nameSource) cobra.CompletionFunc {
	return func(command *cobra.Command, _ []string, typed string) (names []cobra.Completion, _ cobra.ShellCompDirective) {
		a.timeout = time.Nanosecond // each node is tried once
		c, err := a.dial(pki.Node)
		if err != nil {
			return nil, cobra.ShellCompDirectiveNoFileComp
		}
		defer c.Close()
		ctx, cancel := context.WithTimeout(command.Context(), completionTimeout)
		defer cancel()
		source(ctx, c, func(name, description string) {
			// The name goes onto a command line, so it is checked whatever the server says.
			if strings.HasPrefix(name, typed) && fib.CheckName("", name) == nil {
				names = append(names, cobra.CompletionWithDesc(name, plain.Line(description)))
			}
		})
		slices.Sort(names)
		return names, cobra.ShellCompDirectiveNoFileComp
	}
}

func tableNames(ctx context.Context, c *client.Client, offer func(name, description string)) {
	tables, _ := c.Tables(ctx, anyNode)
	for _, table := range tables {
		offer(table.Name, plain.Count(table.Routes, "route"))
	}
}

func memberIDs(ctx context.Context, c *client.Client, offer func(name, description string)) {
	status, _ := c.Status(ctx, anyNode)
	for _, node := range status.Nodes {
		offer(node.ID, node.Role+" at "+node.Address)
	}
}

func (a *app) tagNames(ctx context.Context, c *client.Client, offer func(name, description string)) {
	tables, _ := c.Tables(ctx, anyNode)
	for _, table := range tables {
		if table.Name == a.tableName {
			for tag, version := range table.Tags {
				offer(tag, fmt.Sprint("version ", version))
			}
		}
	}
}

func (a *app) versionNames(ctx context.Context, c *client.Client, offer func(name, description string)) {
	offer("head", "the newest version")
	a.tagNames(ctx, c, offer)
}

func (a *app) groupNames(ctx context.Context, c *client.Client, offer func(name, description string)) {
	for group, err := range c.Table(a.tableName).Groups(ctx, anyNode) {
		if err == nil {
			offer(group.Name, group.Action.String())
		}
	}
}
