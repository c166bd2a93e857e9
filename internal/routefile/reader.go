package routefile

import (
	"errors"
	"fmt"
	"io"
	"strings"
)

const maxErrors = 10

// A reader reads one file, and gathers its errors so that one run reports several.
type reader struct {
	Options
	changes bool // as opposed to a table

	parser
	gathered
	file     File
	problems []error
}

func (r *reader) read(raw io.Reader) (*File, error) {
	r.file.name, r.wantedTable = r.Name, kernelTable(r.SourceTable)
	if in, err := open(raw); err != nil {
		r.fail(1, describeReadError(err))
	} else {
		defer in.close()
		r.readFormat(in)
	}
	if len(r.problems) >= maxErrors {
		r.problems = append(r.problems, fmt.Errorf("%s: stopped after %d errors", r.Name, maxErrors))
	}
	if err := errors.Join(r.problems...); err != nil {
		return nil, err
	}
	if len(r.file.Edits) == 0 && !r.changes {
		r.warn("it gives no routes")
	}
	return new(r.file), nil // a copy, so that all else can be freed
}

func (r *reader) readFormat(in *input) {
	format, sheet, err := in.detect(r.Format, r.changes)
	isBGP := format == MRT || format == BGPDump
	switch {
	case err != nil:
		r.fail(1, err)
	case r.Peer != "" && !isBGP:
		r.failWhole(fmt.Errorf("--peer is for MRT and bgpdump files, and this is %s", format))
	case r.SourceTable != "" && isBGP:
		r.failWhole(errors.New("a BGP dump has no kernel tables for --source-table to pick; --peer picks its view"))
	case isBGP:
		r.readBGP(in, format)
	case r.changes && (format == JSON || format == JSONLines):
		r.failWhole(errors.New("JSON holds a table, not changes; use import, or import --merge"))
	case r.changes:
		r.readStatements(in, r.parseChange)
	case sheet != nil:
		r.readSheet(in, sheet)
	case format == JSON || format == JSONLines:
		r.readJSON(in)
	default:
		r.readStatements(in, r.parseTableLine)
	}
	if !isBGP && len(r.problems) == 0 {
		r.finish()
	}
}

// stopped reports whether reading on would tell nothing more.
func (r *reader) stopped() bool { return len(r.problems) >= maxErrors || r.full }

func (r *reader) fail(line int, err error) { r.failAt(fmt.Sprint(":", line), err) }

func (r *reader) failWhole(err error) { r.failAt("", err) }

func (r *reader) failAt(place string, err error) {
	if len(r.problems) < maxErrors {
		r.problems = append(r.problems, fmt.Errorf("%s%s: %w", r.Name, place, err))
	}
}

func (r *reader) note(format string, args ...any) {
	r.file.Notes = append(r.file.Notes, fmt.Sprintf(format, args...))
}

func (r *reader) warn(format string, args ...any) {
	r.file.Warnings = append(r.file.Warnings, fmt.Sprintf(format, args...))
}

// A nameList keeps the first few distinct names, for a message.
type nameList struct {
	names []string
	more  bool
}

func (l *nameList) add(name string) {
	const most = 20
	for _, known := range l.names {
		if known == name {
			return
		}
	}
	if len(l.names) < most {
		l.names = append(l.names, strings.Clone(name))
	} else {
		l.more = true
	}
}

func (l nameList) String() string {
	quoted := make([]string, len(l.names))
	for i, name := range l.names {
		quoted[i] = fmt.Sprintf("%.40q", name)
	}
	if l.more {
		quoted = append(quoted, "and more")
	}
	return strings.Join(quoted, ", ")
}
