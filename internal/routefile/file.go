// Package routefile reads and writes the route files and change files that
// people have.
package routefile

import (
	"errors"
	"fmt"
	"io"
	"time"

	"github.com/fibstore/fibstore/fib"
	"github.com/fibstore/fibstore/internal/routefile/replay"
)

// Options say how to read a file.
type Options struct {
	// Name is what errors call the file.
	Name string
	// SkipUnsupported counts and leaves out routes that a table cannot hold.
	SkipUnsupported bool
	// Format, if empty, is told from the content.
	Format Format
	// Peer picks a BGP dump's view by address or AS. The default has the most routes.
	Peer string
	// SourceTable picks one kernel table from a dump of several. The default is main.
	SourceTable string
}

// Check reports an option that is wrong whatever the file holds.
func (o Options) Check() error {
	_, err := replay.ParseChoice(o.Peer)
	return err
}

// A File is a route file or a change file, read whole and found sound.
type File struct {
	Edits     []fib.Edit
	Multipath int // prefixes whose repeated lines were joined into one route
	Shadowed  int // routes left out for another with a lower metric or an earlier line
	Skipped   int // unsupported routes left out

	// Notes tell the user what was chosen, and Warnings what they may not have meant.
	Notes, Warnings []string
	// Steps divide a file of BGP updates by the second in which they came.
	Steps []Step

	name  string
	lines []uint32 // of each edit, if the format has lines
}

// A Step is the edits after those of the step before, up to End.
type Step struct {
	Time time.Time
	End  int
}

// Locate puts the file and the line before an error that blames one edit. The
// error counts edits from Edits[first].
func (f *File) Locate(err error, first int) error {
	var blamed *fib.EditError
	if errors.As(err, &blamed) && blamed.Index >= 0 && first+blamed.Index < len(f.lines) {
		return fmt.Errorf("%s:%d: %w", f.name, f.lines[first+blamed.Index], err)
	}
	return err
}

// ReadTable reads a table in any format. The result has one edit for each group
// and each prefix, groups first, in the order in which tables list them.
func ReadTable(r io.Reader, options Options) (*File, error) {
	return (&reader{Options: options}).read(r)
}

// ReadChanges reads change lines or BGP updates, and keeps their order.
func ReadChanges(r io.Reader, options Options) (*File, error) {
	return (&reader{Options: options, changes: true}).read(r)
}
