package feed

import (
	"compress/gzip"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"runtime/debug"
	"strconv"
	"strings"
	"time"

	"github.com/fibstore/fibstore/bench/suite"
	"github.com/fibstore/fibstore/fib"
	"github.com/fibstore/fibstore/internal/routefile"
)

const readRounds = 7

// readSpeed times reading the table, checked and ready to send, against only
// unpacking it and splitting its fields.
func readSpeed(r *suite.Run) error {
	path, err := gzippedText(r)
	if err != nil {
		return err
	}
	var ours, theirs []time.Duration
	for range readRounds { // in turns, so that both meet the same noise
		took, err := timeRead(path, len(r.Table.Edits))
		if err != nil {
			return err
		}
		peerTook, err := timeAwk(r, path)
		if err != nil {
			r.NoPeer("gunzip and awk", err)
			return nil
		}
		ours, theirs = append(ours, took), append(theirs, peerTook)
	}
	r.Add(suite.Row{
		Measure: "read the gzipped table", Unit: "ms", Ours: suite.Millis(suite.Quantile(ours, 0.5)),
		Peer: "gunzip | awk", Theirs: suite.Millis(suite.Quantile(theirs, 0.5)), Target: suite.AtMost(2),
	})
	return nil
}

// gzippedText returns the table's own file if awk can read it, and else writes one.
func gzippedText(r *suite.Run) (string, error) {
	if strings.HasSuffix(r.Table.Path, ".txt.gz") {
		return r.Table.Path, nil
	}
	file, err := os.Create(filepath.Join(r.Dir, "table.txt.gz"))
	if err != nil {
		return "", err
	}
	packed := gzip.NewWriter(file)
	err = routefile.Write(packed, routefile.Text, func(yield func(fib.Record, error) bool) {
		for _, edit := range r.Table.Edits {
			if !yield(fib.Record{Prefix: edit.Prefix, Group: edit.Group, Action: edit.Action}, nil) {
				return
			}
		}
	})
	return file.Name(), errors.Join(err, packed.Close(), file.Close())
}

func timeRead(path string, wantEdits int) (time.Duration, error) {
	debug.FreeOSMemory() // a command starts with no memory to reuse
	start := time.Now()
	file, err := os.Open(path)
	if err != nil {
		return 0, err
	}
	defer file.Close()
	table, err := routefile.ReadTable(file, routefile.Options{Name: path})
	took := time.Since(start)
	if err == nil && len(table.Edits) != wantEdits {
		err = fmt.Errorf("%s gave %d routes and groups, not %d", path, len(table.Edits), wantEdits)
	}
	return took, err
}

func timeAwk(r *suite.Run, path string) (time.Duration, error) {
	start := time.Now()
	out, err := exec.CommandContext(r.Context, "sh", "-c", `gunzip -c "$0" | awk '{ n += NF } END { print n + 0 }'`, path).Output()
	took := time.Since(start)
	if fields, _ := strconv.Atoi(strings.TrimSpace(string(out))); err == nil && fields < len(r.Table.Edits) {
		err = fmt.Errorf("they found only %d fields", fields)
	}
	return took, err
}
