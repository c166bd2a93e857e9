package main

import (
	"bufio"
	"cmp"
	"context"
	"log/slog"
	"os"
	"os/user"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/fibstore/fibstore/client"
	"github.com/fibstore/fibstore/fib"
	"github.com/fibstore/fibstore/internal/pki"
	"github.com/fibstore/fibstore/raftfsm"
)

// An app is the flags that all commands share, and where results go.
type app struct {
	out *bufio.Writer
	// running is set once the command line has been accepted.
	running bool

	server, tableName, author string
	json, stale               bool
	timeout                   time.Duration
	tls                       pki.Files
}

func (a *app) addFlags(root *cobra.Command) {
	flags := root.PersistentFlags()
	flags.StringVar(&a.server, "server", "", "the nodes, as `HOST:PORT[,...]` (default $FIBSTORE_SERVER, or "+client.DefaultServer+")")
	flags.StringVar(&a.tableName, "table", fib.DefaultTable, "the table's `NAME`")
	flags.BoolVar(&a.json, "json", false, "print JSON")
	flags.BoolVar(&a.stale, "stale", false, "read from the node asked, with no quorum")
	flags.Var((*duration)(&a.timeout), "timeout", "how long to retry while the cluster is unavailable (default 15s, or 2s if no node answers at all)")
	flags.StringVar(&a.tls.CA, "tls-ca", "", "the CA's certificate `FILE` (default $FIBSTORE_TLS_CA)")
	flags.StringVar(&a.tls.Cert, "tls-cert", "", "one's own certificate `FILE` (default $FIBSTORE_TLS_CERT)")
	flags.StringVar(&a.tls.Key, "tls-key", "", "its key `FILE` (default $FIBSTORE_TLS_KEY)")
}

// A duration is a flag that also takes days.
type duration time.Duration

func (*duration) Type() string { return "DURATION" }

func (d *duration) String() string {
	if *d == 0 {
		return "0"
	}
	return spell(time.Duration(*d))
}

func (d *duration) Set(text string) error {
	value, err := raftfsm.ParseDuration(text)
	*d = duration(value)
	return err
}

func splitList(text string) []string {
	return strings.FieldsFunc(text, func(r rune) bool { return r == ',' || r == ' ' })
}

func (a *app) servers() []string {
	return splitList(cmp.Or(a.server, os.Getenv("FIBSTORE_SERVER"), client.DefaultServer))
}

// credentials are nil without TLS.
func (a *app) credentials(log *slog.Logger) (*pki.Credentials, error) {
	files := pki.Files{
		CA: cmp.Or(a.tls.CA, os.Getenv("FIBSTORE_TLS_CA")), Cert: cmp.Or(a.tls.Cert, os.Getenv("FIBSTORE_TLS_CERT")), Key: cmp.Or(a.tls.Key, os.Getenv("FIBSTORE_TLS_KEY")),
	}
	if files == (pki.Files{}) {
		return nil, nil
	}
	if files.CA == "" || files.Cert == "" || files.Key == "" {
		return nil, misuse("TLS needs all of --tls-ca, --tls-cert and --tls-key")
	}
	return pki.Load(files, log)
}

// dial returns a client for servers of one role.
func (a *app) dial(role pki.Role) (*client.Client, error) {
	credentials, err := a.credentials(slog.Default())
	if err != nil {
		return nil, err
	}
	if err := fib.CheckName("table", a.tableName); err != nil {
		return nil, usageError{err}
	}
	if len(a.servers()) == 0 { // the default may be another cluster than the one meant
		return nil, misuse("--server names no node")
	}
	author := cmp.Or(a.author, os.Getenv("FIBSTORE_AUTHOR"), login())
	c, err := client.New(client.Options{Servers: a.servers(), TLS: credentials.Client(role), Author: author, Timeout: a.timeout})
	if err != nil {
		return nil, misuse("--server: %w", err)
	}
	return c, nil
}

func login() string {
	if current, err := user.Current(); err == nil {
		return current.Username
	}
	return ""
}

// onCluster is verb for a command that calls the cluster.
func (a *app) onCluster(command *cobra.Command, run func(context.Context, *client.Client, []string) error) *cobra.Command {
	return a.verb(command, func(ctx context.Context, args []string) error {
		c, err := a.dial(pki.Node)
		if err != nil {
			return err
		}
		return run(ctx, c, args)
	})
}

// onTable is verb for a command that is about one table.
func (a *app) onTable(command *cobra.Command, run func(context.Context, client.Table, []string) error) *cobra.Command {
	return a.onCluster(command, func(ctx context.Context, c *client.Client, args []string) error {
		return run(ctx, c.Table(a.tableName), args)
	})
}

func (a *app) read(at string) client.Read { return client.Read{At: at, Stale: a.stale} }

func addAt(command *cobra.Command) *string {
	return command.Flags().String("at", "", "read version `V` instead of the head")
}
