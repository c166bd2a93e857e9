package main

import (
	"bytes"
	"context"
	"io"

	"github.com/spf13/cobra"

	"github.com/fibstore/fibstore/blob"
	"github.com/fibstore/fibstore/client"
	"github.com/fibstore/fibstore/fib"
	"github.com/fibstore/fibstore/internal/plain"
)

func (a *app) export() *cobra.Command {
	command := &cobra.Command{Use: "export -o FILE", Short: "Write a version as a blob", Example: "  fibstore export -o main.fib --layout dag --at 42"}
	at, output := addAt(command), a.addBlobOutput(command)
	return a.onTable(command, func(ctx context.Context, table client.Table, _ []string) error {
		var data bytes.Buffer
		version, err := table.Export(ctx, &data, output.layout, a.read(*at))
		if err == nil {
			_, err = blob.Open(data.Bytes())
		}
		if err != nil {
			return err
		}
		return output.save(data.Bytes(), version)
	})
}

// A blobOutput is the flags that say where a blob goes, and in which layout.
type blobOutput struct {
	*app
	path   string
	layout blob.Layout
}

func (a *app) addBlobOutput(command *cobra.Command) *blobOutput {
	output := &blobOutput{app: a, layout: blob.Wide}
	command.Flags().StringVarP(&output.path, "output", "o", "", "the `FILE` to write, or - for standard output")
	command.Flags().Var(output, "layout", "wide is the fastest, dag is small, and xbw the smallest")
	require(command, "output")
	return output
}

func (o *blobOutput) Type() string   { return "LAYOUT" }
func (o *blobOutput) String() string { return o.layout.String() }

func (o *blobOutput) Set(name string) (err error) {
	o.layout, err = blob.ParseLayout(name)
	return err
}

func (o *blobOutput) save(data []byte, of fib.Version) error {
	err := o.writeFile(o.path, 0o644, func(w io.Writer) error {
		_, err := w.Write(data)
		return err
	})
	if err == nil {
		o.reportFile(o.path, struct {
			File             string     `json:"file"`
			Layout           string     `json:"layout"`
			Bytes            int        `json:"bytes"`
			Version          uint64     `json:"version,omitzero"`
			Routes           int        `json:"routes"`
			Digest           fib.Digest `json:"digest"`
			ForwardingDigest fib.Digest `json:"forwarding_digest"`
		}{o.path, o.String(), len(data), of.Number, of.Routes, of.Digest, of.ForwardingDigest},
			"%s: %s in %s, layout %v, digest %s", o.path, plain.Count(of.Routes, "route"), plain.Size(len(data)), o.layout, of.Digest.Short())
	}
	return err
}
