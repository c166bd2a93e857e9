package routefile

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"
	"strings"
)

const (
	maxLine   = 64 << 10
	maxErrors = 10
)

var errLineTooLong = fmt.Errorf("the line is longer than the limit of %d KiB", maxLine>>10)

// problems gathers a file's errors, so that one run reports several.
type problems struct {
	name string
	list []error
}

func (p *problems) add(line int, err error) {
	if !p.full() {
		p.list = append(p.list, fmt.Errorf("%s:%d: %w", p.name, line, err))
	}
}

func (p *problems) full() bool { return len(p.list) >= maxErrors }

func (p *problems) err() error {
	if p.full() {
		return errors.Join(append(p.list, fmt.Errorf("%s: stopped after %d errors", p.name, maxErrors))...)
	}
	return errors.Join(p.list...)
}

// eachStatement calls handle for every line with comments removed and
// continuations joined, and notes in p the errors that it returns.
func eachStatement(raw io.Reader, p *problems, handle func(line int, text string) error) {
	input, done, err := decode(raw)
	if err != nil {
		p.add(1, describeReadError(err))
		return
	}
	defer done()

	var pending string
	var pendingLine, line int
	flush := func() {
		if pending != "" {
			if err := handle(pendingLine, pending); err != nil {
				p.add(pendingLine, err)
			}
		}
	}
	scanner := bufio.NewScanner(input)
	scanner.Buffer(make([]byte, readBuffer), readBuffer)
	scanner.Split(splitLines)
	for continued := false; !p.full() && scanner.Scan() && scanner.Err() == nil; {
		line++
		text, continues := cleanLine(scanner.Bytes())
		switch {
		case len(scanner.Bytes()) > maxLine || continued && len(pending)+len(text) > maxLine:
			p.add(line, errLineTooLong)
			return
		case text == "":
		case pending != "" && (continued || strings.HasPrefix(text, "nexthop") || strings.HasPrefix(text, "nh_info")):
			if pending += " " + text; len(pending) > maxLine {
				p.add(pendingLine, errLineTooLong)
				return
			}
		default:
			flush()
			pending, pendingLine = text, line
		}
		continued = continues
	}
	if err := scanner.Err(); err != nil {
		p.add(line+1, describeReadError(err))
		return
	}
	flush()
}

// cleanLine drops the comment and a spreadsheet's quotes and empty rows, and
// reports whether a backslash ended the line.
func cleanLine(line []byte) (text string, continues bool) {
	line, _, _ = bytes.Cut(line, []byte("#"))
	if quotes := bytes.Count(line, []byte(`"`)); quotes > 0 && quotes%2 == 0 {
		line = bytes.ReplaceAll(line, []byte(`"`), []byte(" "))
	}
	text, continues = strings.CutSuffix(string(bytes.TrimSpace(line)), `\`)
	return strings.TrimRightFunc(text, isSeparator), continues
}

func describeReadError(err error) error {
	switch {
	case errors.Is(err, bufio.ErrTooLong):
		return errLineTooLong
	case errors.Is(err, io.ErrUnexpectedEOF):
		return errors.New("the compressed file is cut short; copy or download it again")
	}
	return fmt.Errorf("cannot read the file: %w", err)
}

// splitLines ends a line at LF, CRLF or a lone CR.
func splitLines(data []byte, atEOF bool) (advance int, line []byte, err error) {
	for i, c := range data {
		switch {
		case c > '\r':
		case c == '\n':
			return i + 1, data[:i], nil
		case c != '\r':
		case i+1 < len(data) && data[i+1] == '\n':
			return i + 2, data[:i], nil
		case i+1 < len(data) || atEOF:
			return i + 1, data[:i], nil
		}
	}
	if atEOF && len(data) > 0 {
		return len(data), data, nil
	}
	return 0, nil, nil
}
