package main

import (
	"bytes"
	"context"
	"errors"
	"io"
	"io/fs"
	"os"
	"path/filepath"

	"github.com/spf13/cobra"

	"github.com/fibstore/fibstore/blob"
	"github.com/fibstore/fibstore/export/fpga"
	"github.com/fibstore/fibstore/internal/pki"
	"github.com/fibstore/fibstore/internal/plain"
)

func (a *app) fpga() *cobra.Command {
	return family("fpga", "Write the Verilog lookup core, and its memory files", "fibstore fpga rtl -o rtl", a.fpgaImage(), a.fpgaRTL())
}

func addFolder(command *cobra.Command) *string {
	dir := command.Flags().StringP("output", "o", "", "the folder to write to, `DIR`")
	require(command, "output")
	return dir
}

func (a *app) fpgaImage() *cobra.Command {
	command := &cobra.Command{
		Use: "image [BLOB] -o DIR", Short: "Write the core's memory files for a blob or a version", Args: cobra.MaximumNArgs(1),
		Long: "Each memory is written as $readmemh text, .coe, .mif and raw bytes, beside the action table, the core's\n" +
			"parameters and a report. A size that is not given is chosen to hold the table with room to grow.",
		Example: "  fibstore fpga image main.fib -o image\n  fibstore fpga image --at 42 -o image --node-bytes 2097152",
	}
	var shape fpga.Shape
	dir, at, flags := addFolder(command), addAt(command), command.Flags()
	flags.IntVar(&shape.IPv4DirectBits, "ipv4-direct-bits", 0, "index IPv4's direct table by `N` bits; multiples of 6 do best")
	flags.IntVar(&shape.IPv6DirectBits, "ipv6-direct-bits", 0, "index IPv6's direct table by `N` bits")
	flags.IntVar(&shape.NodeBytes, "node-bytes", 0, "have `N` bytes for a table's nodes, a multiple of 1024")
	flags.IntVar(&shape.ActionBits, "action-bits", 0, "have room for 2^`N` actions")
	flags.IntVar(&shape.PathBits, "path-bits", 0, "have room for 2^`N` next hops in an action")
	return a.verb(command, func(ctx context.Context, args []string) (err error) {
		if err := errors.Join(shape.Check(), checkFolder(*dir)); err != nil {
			return usageError{err}
		}
		var source *blob.Blob
		var version uint64
		switch {
		case len(args) == 0:
			source, version, err = a.fetchBlob(ctx, *at)
		case flags.Changed("at"):
			return misuse("give a blob or --at, not both")
		default:
			source, err = readBlob(args[0])
		}
		if err != nil {
			return err
		}
		image, err := fpga.Compile(source, shape)
		if err != nil {
			return err
		}
		if err := writeFolder(*dir, image.Files()); err != nil {
			return err
		}
		a.reportImage(*dir, version, image.Report())
		return nil
	})
}

func (a *app) fetchBlob(ctx context.Context, at string) (*blob.Blob, uint64, error) {
	c, err := a.dial(pki.Node)
	if err != nil {
		return nil, 0, err
	}
	var data bytes.Buffer
	version, err := c.Table(a.tableName).Export(ctx, &data, blob.Wide, a.read(at))
	if err != nil {
		return nil, 0, err
	}
	opened, err := blob.Open(data.Bytes())
	return opened, version.Number, err
}

func (a *app) reportImage(dir string, version uint64, r fpga.Report) {
	a.report(struct {
		Folder  string `json:"folder"`
		Version uint64 `json:"version,omitzero"`
		fpga.Report
	}{dir, version, r}, func() {
		var rows [][]any
		for _, m := range r.Memories {
			rows = append(rows, []any{m.Name, m.Words, m.Width, plain.Size(int64(m.Words) * int64(m.Width) / 8)})
		}
		a.columns("MEMORY WORDS WIDTH SIZE", rows)
		a.say("%s: %s of RAM; the table takes %d of %d bytes of nodes, and %d of %d actions",
			dir, plain.Size(r.Bits/8), r.NodeBytesUsed, r.Shape.NodeBytes, r.ActionsUsed, 1<<r.Shape.ActionBits)
	})
}

func (a *app) fpgaRTL() *cobra.Command {
	command := &cobra.Command{Use: "rtl -o DIR", Short: "Write the core's Verilog, and its Verilator model", Example: "  fibstore fpga rtl -o rtl"}
	dir := addFolder(command)
	return a.verb(command, func(context.Context, []string) error {
		if err := checkFolder(*dir); err != nil {
			return usageError{err}
		}
		names, err := fs.Glob(fpga.RTL(), "*")
		if err != nil {
			return err
		}
		var files []fpga.File
		for _, name := range names {
			files = append(files, fpga.File{Name: name, Write: func(w io.Writer) error {
				text, err := fs.ReadFile(fpga.RTL(), name)
				if err == nil {
					_, err = w.Write(text)
				}
				return err
			}})
		}
		if err := writeFolder(*dir, files); err != nil {
			return err
		}
		a.report(struct {
			Folder string   `json:"folder"`
			Files  []string `json:"files"`
		}{*dir, names}, func() { a.say("%s: %s; the top module is fibstore_lookup", *dir, plain.Count(len(names), "file")) })
		return nil
	})
}

func checkFolder(dir string) error {
	if dir == "" || dir == "-" {
		return errors.New("--output must name a folder")
	}
	return nil
}

// writeFolder replaces no file until all are written, so that a full disk cannot
// leave the memories of two tables side by side.
func writeFolder(dir string, files []fpga.File) (err error) {
	if err := os.MkdirAll(dir, 0o755); err != nil {
		return err
	}
	staging, err := os.MkdirTemp(dir, ".staging-")
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, os.RemoveAll(staging)) }()
	for _, file := range files {
		out, err := os.Create(filepath.Join(staging, file.Name))
		if err != nil {
			return err
		}
		if err := errors.Join(file.Write(out), out.Close()); err != nil {
			return err
		}
	}
	for _, file := range files {
		if err := os.Rename(filepath.Join(staging, file.Name), filepath.Join(dir, file.Name)); err != nil {
			return err
		}
	}
	return nil
}
