package routefile

import (
	"errors"
	"fmt"
	"io"

	"github.com/fibstore/fibstore/fib"
)

// maxStatements bounds the memory that one file can take.
const maxStatements = 2 * fib.MaxRoutes

// Options say how to read a file.
type Options struct {
	// Name is what errors call the file.
	Name string
	// SkipUnsupported counts and leaves out routes that a table cannot hold.
	SkipUnsupported bool
}

// A File is a route file or a change file, read whole and found sound.
type File struct {
	Edits     []fib.Edit
	Multipath int // prefixes whose repeated lines were joined into one route
	Shadowed  int // routes left out for another with a lower metric or an earlier line
	Skipped   int // unsupported routes left out

	name  string
	lines []int32 // of each edit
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

// read gathers the edits that parse makes of each statement.
func read(r io.Reader, options Options, parse func(text string) (fib.Edit, error)) (*File, *problems) {
	f, p := &File{name: options.Name}, &problems{name: options.Name}
	eachStatement(r, p, func(line int, text string) error {
		if len(f.Edits) >= maxStatements {
			return fmt.Errorf("the file has more than the limit of %d routes and changes", maxStatements)
		}
		edit, err := parse(text)
		switch {
		case err == nil:
			f.Edits, f.lines = appendDoubling(f.Edits, edit), appendDoubling(f.lines, int32(line))
		case options.SkipUnsupported && errors.Is(err, errUnsupported):
			f.Skipped++
			return nil
		}
		return err
	})
	if len(p.list) == 0 {
		f.resolveDefaults(p)
	}
	return f, p
}

// appendDoubling copies a large slice far less often than append would.
func appendDoubling[T any](list []T, item T) []T {
	if len(list) == cap(list) {
		list = append(make([]T, 0, 2*len(list)+64), list...)
	}
	return append(list, item)
}

var errAmbiguousDefault = errors.New(`"default" could be IPv4 or IPv6 here; write 0.0.0.0/0 or ::/0`)

// resolveDefaults gives a "default" with no gateway the family of the rest of the file.
func (f *File) resolveDefaults(p *problems) {
	var seen [2]bool
	var open []int
	for i, edit := range f.Edits {
		if edit.Prefix.IsValid() {
			seen[fib.FamilyOf(edit.Prefix.Addr())] = true
		} else if edit.Group == "" {
			open = append(open, i)
		}
	}
	for _, i := range open {
		switch {
		case seen[fib.IPv4] == seen[fib.IPv6]:
			p.add(int(f.lines[i]), errAmbiguousDefault)
		case seen[fib.IPv4]:
			f.Edits[i].Prefix = defaultRoute(fib.IPv4)
		default:
			f.Edits[i].Prefix = defaultRoute(fib.IPv6)
		}
	}
}
