package routefile

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/fibstore/fibstore/internal/plain"
)

// A sheetReader reads the rows of CSV, TSV or aligned columns.
type sheetReader struct {
	*reader
	*layout
	lines  *lineReader
	cells  []string
	row    row
	doubts doubtfulComments
}

func (r *reader) readSheet(in *input, l *layout) {
	if l.err != nil {
		r.fail(l.skip, l.err)
		return
	}
	s := &sheetReader{reader: r, layout: l, lines: newLineReader(in)}
	defer s.lines.close()
	for line, ok := s.lines.next(); ok && !r.stopped(); line, ok = s.lines.next() {
		if number := s.lines.number; number > l.skip && !s.isComment(line) {
			s.readRow(number, line)
		}
	}
	if !r.ended(s.lines) {
		return
	}
	s.doubts.report(r)
	if l.titles > 0 {
		r.note("took %s above the table as its title", plain.Count(l.titles, "line"))
	}
	var unknown nameList
	for i, name := range l.names {
		if l.fields[i] == unknownField && name != "" {
			unknown.add(name)
		}
	}
	if len(unknown.names) > 0 {
		r.warn("ignored the columns %v", unknown)
	}
}

// isComment tells a comment from a row whose first cell is empty or starts with '#'.
func (s *sheetReader) isComment(line string) bool {
	text := strings.TrimLeft(line, ` "`)
	if text == "" || text[0] != '#' && text[0] != ';' {
		return false
	}
	s.checkComment(s.lines.number, line)
	cells, _ := splitCells(nil, line, s.delimiter)
	at := slices.Index(s.fields, prefixField)
	hasPrefix := at > 0 && at < len(cells) && startsRoute(cells[at])
	if text[0] == ';' && s.delimiter == ';' {
		filled := len(slices.DeleteFunc(slices.Clone(cells), func(cell string) bool { return cell == "" }))
		return !hasPrefix && (len(cells) != len(s.fields) || filled < 2 && !slices.ContainsFunc(cells, startsRoute) || strings.HasPrefix(text, "; "))
	}
	if hasPrefix {
		s.doubts.add(s.lines.number)
	}
	return true
}

func (s *sheetReader) readRow(number int, line string) {
	err := s.split(line)
	switch cells := trimEmpty(s.cells); {
	case err != nil:
		s.fail(number, err)
	case len(cells) == 0, s.names != nil && slices.Equal(cells, trimEmpty(s.names)): // files that were joined repeat the header
	default:
		if err := s.fillRow(cells); err != nil {
			s.fail(number, err)
			return
		}
		statement, err := s.parseRow(&s.row)
		s.take(number, statement, err)
	}
}

// split reads on while a quoted cell goes on.
func (s *sheetReader) split(line string) (err error) {
	if at := strings.Index(line, " #"); at >= 0 && (s.delimiter == spaces || s.names == nil && !strings.Contains(line, `"`)) {
		line = line[:at]
	}
	for s.cells, err = splitCells(s.cells[:0], line, s.delimiter); errors.Is(err, errOpenQuote); {
		more, ok := s.lines.next()
		if line += "\n" + more; !ok || len(line) > maxLine {
			break
		}
		if strings.Contains(more, `"`) {
			s.cells, err = splitCells(s.cells[:0], line, s.delimiter)
		}
	}
	return err
}

func (s *sheetReader) fillRow(cells []string) error {
	last := len(s.fields) - 1
	if s.delimiter == spaces && s.names != nil {
		if len(cells) < len(s.fields) {
			return fmt.Errorf("the row has %s under %s; write - in an empty cell", plain.Count(len(cells), "cell"), plain.Count(len(s.fields), "column"))
		}
		cells = append(cells[:last], strings.Join(cells[last:], " ")) // the last column may be route text, or a remark
	}
	if len(cells) > len(s.fields) {
		return fmt.Errorf("unexpected %.80q after the last column; quote a cell that holds the delimiter, and name further columns in a header", cells[len(cells)-1])
	}
	s.row.reset()
	for i, cell := range cells {
		var name string
		if s.names != nil {
			name = s.names[i]
		}
		s.row.set(s.fields[i], name, cell)
	}
	values := &s.row.values
	if s.names == nil && s.fields[0] == gatewayField && !strings.Contains(values[prefixField], "/") && !strings.EqualFold(values[prefixField], "default") {
		return fmt.Errorf("%.80q needs a length, since the first row has its prefix in this column", values[prefixField])
	}
	if address := values[prefixField]; values[lengthField] == "" && looksLikeAddress(address) && !strings.Contains(address, "/") && slices.Contains(s.fields, lengthField) {
		return fmt.Errorf("the length or netmask of %.80q is missing", address)
	}
	// CAIDA's pfx2as writes a set of origins as 64500,64501.
	if origins := values[gatewayField]; s.names == nil && s.fields[1] == lengthField && strings.Contains(origins, ",") && strings.Trim(origins, "0123456789_,") == "" {
		values[gatewayField] = "nexthop dev " + strings.Join(strings.Split(origins, ","), " nexthop dev ")
	}
	return nil
}
