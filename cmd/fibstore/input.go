package main

import (
	"io"

	"github.com/spf13/cobra"

	"github.com/fibstore/fibstore/internal/plain"
	"github.com/fibstore/fibstore/internal/routefile"
)

// An input is how a command reads its route file or change file.
type input struct {
	*app
	options routefile.Options
}

func (a *app) addInput(command *cobra.Command) *input {
	in := &input{app: a}
	command.Flags().BoolVar(&in.options.SkipUnsupported, "skip-unsupported", false, "count and leave out routes that a table cannot hold")
	return in
}

func (in *input) table(path string) (*routefile.File, error) {
	return in.load(path, routefile.ReadTable)
}

func (in *input) changes(path string) (*routefile.File, error) {
	return in.load(path, routefile.ReadChanges)
}

func (in *input) load(path string, read func(io.Reader, routefile.Options) (*routefile.File, error)) (*routefile.File, error) {
	file, err := readFile(path, func(r io.Reader, name string) (*routefile.File, error) {
		in.options.Name = name
		return read(r, in.options)
	})
	if err != nil {
		return nil, err
	}
	if file.Multipath > 0 {
		in.note("%s: joined repeated prefixes into %s", in.options.Name, plain.Count(file.Multipath, "multipath route"))
	}
	if file.Shadowed > 0 {
		in.note("%s: left out %s, for another with a lower metric or an earlier line", in.options.Name, plain.Count(file.Shadowed, "route"))
	}
	if file.Skipped > 0 {
		in.warn("%s: skipped %s", in.options.Name, plain.Count(file.Skipped, "unsupported route"))
	}
	return file, nil
}
