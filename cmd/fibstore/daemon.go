package main

import (
	"errors"
	"log/slog"
	"net"
	"os"
	"runtime/debug"

	"github.com/spf13/cobra"

	"github.com/fibstore/fibstore/internal/pki"
	"github.com/fibstore/fibstore/internal/transport"
)

// A daemon is the flags of a command that runs until it is stopped.
type daemon struct {
	*app
	listen   string
	insecure bool
	level    slog.Level

	log         *slog.Logger
	credentials *pki.Credentials
}

func (a *app) addDaemon(command *cobra.Command, listenHelp string) *daemon {
	d := &daemon{app: a}
	command.Flags().StringVar(&d.listen, "listen", "", listenHelp)
	command.Flags().BoolVar(&d.insecure, "insecure", false, "listen beyond loopback with no TLS, open to anyone")
	command.Flags().TextVar(&d.level, "log-level", slog.LevelInfo, "the `LEVEL`: debug, info, warn or error")
	return d
}

// start sets up the log and the credentials.
func (d *daemon) start() (err error) {
	options := &slog.HandlerOptions{Level: d.level}
	if d.log = slog.New(slog.NewTextHandler(os.Stderr, options)); d.json {
		d.log = slog.New(slog.NewJSONHandler(os.Stderr, options))
	}
	d.credentials, err = d.app.credentials(d.log)
	return err
}

func (d *daemon) listener() (net.Listener, error) {
	if _, _, err := net.SplitHostPort(d.listen); err != nil {
		return nil, misuse("--listen %.80q must be HOST:PORT", d.listen)
	}
	listener, err := transport.Listen(d.listen, d.insecure || d.credentials != nil)
	if errors.Is(err, transport.ErrExposed) {
		return nil, usageError{err}
	}
	return listener, err
}

// reachableAt returns the listener's address with the host as it was given, or
// with the machine's name for one that listens everywhere.
func (d *daemon) reachableAt(listener net.Listener) string {
	host, _, _ := net.SplitHostPort(d.listen) // Listen has checked it
	_, port, _ := net.SplitHostPort(listener.Addr().String())
	if listener.Addr().(*net.TCPAddr).IP.IsUnspecified() {
		host, _ = os.Hostname() // an empty one is refused where it matters
	}
	return net.JoinHostPort(host, port)
}

// collectAt has the collector run sooner than its default. The node pool has no
// pointers to scan, so that costs little, and garbage need not match its size.
func collectAt(percent int) {
	if os.Getenv("GOGC") == "" {
		debug.SetGCPercent(percent)
	}
}
