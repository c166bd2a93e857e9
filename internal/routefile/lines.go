package routefile

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"regexp"
	"strings"
)

const maxLine = 64 << 10

var errLineTooLong = fmt.Errorf("the line is longer than the limit of %d KiB", maxLine>>10)

// A lineReader hands out lines, which end at LF, CRLF or a lone CR. While the
// caller parses one block of them, another core unpacks the next.
type lineReader struct {
	block      // what is left of the current one
	number int // of the last line given
	ahead  chan block
	stop   chan struct{}
}

// A block is whole lines that end in LF, and then perhaps the reason why no more come.
type block struct {
	lines string
	err   error
}

// newLineReader starts reading. The caller must call close.
func newLineReader(r io.Reader) *lineReader {
	l := &lineReader{ahead: make(chan block, 4), stop: make(chan struct{})}
	go func() {
		defer close(l.ahead)
		buffer := make([]byte, 0, readBuffer)
		for b := (block{}); b.err == nil; {
			b, buffer = readBlock(r, buffer)
			select {
			case <-l.stop:
				return
			default:
				l.ahead <- b
			}
		}
	}()
	return l
}

// close returns when the input is no longer being read.
func (l *lineReader) close() {
	close(l.stop)
	for range l.ahead { // unblocks the sender
	}
}

func (l *lineReader) next() (line string, ok bool) {
	for l.lines == "" {
		if l.err != nil {
			return "", false
		}
		l.block = <-l.ahead
	}
	end := strings.IndexByte(l.lines, '\n')
	if end > maxLine {
		l.block = block{err: errLineTooLong}
		return "", false
	}
	line, l.lines = l.lines[:end], l.lines[end+1:]
	l.number++
	return line, true
}

// readBlock reads once. Buffer and rest hold the start of a line.
func readBlock(r io.Reader, buffer []byte) (b block, rest []byte) {
	if len(buffer) > maxLine+1 {
		return block{err: errLineTooLong}, nil
	}
	n, err := r.Read(buffer[len(buffer):cap(buffer)])
	data := buffer[:len(buffer)+n]
	if errors.Is(err, io.EOF) && len(data) > 0 && data[len(data)-1] != '\n' {
		data = append(data, '\n')
	}
	// A CR at the very end may be half of a CRLF.
	from := max(len(buffer)-1, 0)
	end := bytes.LastIndexAny(bytes.TrimSuffix(data[from:], []byte("\r")), "\r\n")
	if end < 0 {
		return block{err: err}, data
	}
	b = block{normalize(string(data[:from+end+1])), err}
	return b, append(data[:0], data[from+end+1:]...)
}

var colours = regexp.MustCompile(`\x1b\[[0-9;]*m`)

// normalize leaves only LF as a line end. It drops the byte-order marks of files
// that were joined, the end-of-file mark of DOS, and the colours of ip -c.
func normalize(lines string) string {
	for _, pair := range [...][2]string{{"\r\n", "\n"}, {"\r", "\n"}, {"\n\ufeff", "\n"}, {"\x1a\n", "\n"}} {
		if strings.Contains(lines, strings.Trim(pair[0], "\n")) {
			lines = strings.ReplaceAll(lines, pair[0], pair[1])
		}
	}
	if strings.IndexByte(lines, '\x1b') >= 0 {
		lines = colours.ReplaceAllLiteralString(lines, "")
	}
	return strings.TrimPrefix(lines, "\ufeff")
}

// ended notes why the lines ran out, and reports whether the file simply ended.
func (r *reader) ended(lines *lineReader) bool {
	if r.stopped() {
		return false
	}
	if !errors.Is(lines.err, io.EOF) {
		r.fail(lines.number+1, describeReadError(lines.err))
	}
	return errors.Is(lines.err, io.EOF)
}
