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
	in, flags := &input{app: a}, command.Flags()
	addFormat(command, &in.options.Format, routefile.Readable, "read the file as", "told from its content")
	flags.StringVar(&in.options.Peer, "peer", "", "the BGP peer whose routes to take, by `ADDRESS` or AS (default: the one with the most)")
	flags.StringVar(&in.options.SourceTable, "source-table", "", "the kernel table to take from a dump of several, by `NAME` or number (default main)")
	flags.BoolVar(&in.options.SkipUnsupported, "skip-unsupported", false, "count and leave out routes that a table cannot hold")
	return in
}

func addFormat(command *cobra.Command, format *routefile.Format, formats []routefile.Format, purpose, byDefault string) {
	command.Flags().Func("format", purpose+" `F`: "+routefile.FormatNames(formats)+" (default: "+byDefault+")", func(name string) (err error) {
		*format, err = routefile.ParseFormat(name, formats)
		return err
	})
	_ = command.RegisterFlagCompletionFunc("format", oneOf(formats...)) // the flag exists
}

func (in *input) table(path string) (*routefile.File, error) {
	return in.load(path, routefile.ReadTable)
}

func (in *input) changes(path string) (*routefile.File, error) {
	return in.load(path, routefile.ReadChanges)
}

func (in *input) load(path string, read func(io.Reader, routefile.Options) (*routefile.File, error)) (*routefile.File, error) {
	if err := in.options.Check(); err != nil {
		return nil, usageError{err}
	}
	file, err := readFile(path, func(r io.Reader, name string) (*routefile.File, error) {
		in.options.Name = name
		return read(r, in.options)
	})
	if err == nil {
		in.describe(file, in.options.Name)
	}
	return file, err
}

// describe tells what became of the file, where that is not plain.
func (in *input) describe(file *routefile.File, name string) {
	for _, note := range file.Notes {
		in.note("%s: %s", name, note)
	}
	if file.Multipath > 0 {
		in.note("%s: joined repeated prefixes into %s", name, plain.Count(file.Multipath, "multipath route"))
	}
	if file.Shadowed > 0 {
		in.note("%s: left out %s, for another with a lower metric or an earlier line", name, plain.Count(file.Shadowed, "route"))
	}
	if file.Skipped > 0 {
		in.warn("%s: skipped %s", name, plain.Count(file.Skipped, "unsupported route"))
	}
	for _, warning := range file.Warnings {
		in.warn("%s: %s", name, warning)
	}
}
