package routefile

import (
	"fmt"
	"strings"

	"github.com/fibstore/fibstore/internal/plain"
)

// readStatements parses every line, with comments removed and continuations joined.
func (r *reader) readStatements(in *input, parse func(text string) (statement, error)) {
	lines := newLineReader(in)
	defer lines.close()
	var pending string
	var pendingLine int
	var doubts doubtfulComments
	flush := func() {
		if pending != "" {
			s, err := parse(pending)
			r.take(pendingLine, s, err)
		}
	}
	for continued := false; !r.stopped(); {
		line, ok := lines.next()
		if !ok {
			break
		}
		text, continues := cleanLine(line)
		switch {
		case text == "" && line != "":
			r.checkComment(lines.number, line)
			if rest, found := strings.CutPrefix(line, ";"); found && startsWithAddress(strings.TrimLeft(rest, `;"`)) {
				doubts.add(lines.number)
			}
		case text == "":
		case pending != "" && (continued || isContinuation(text)):
			if pending += " " + text; len(pending) > maxLine {
				r.fail(pendingLine, errLineTooLong)
				return
			}
		default:
			flush()
			pending, pendingLine = text, lines.number
		}
		continued = continues
	}
	if r.ended(lines) {
		flush()
		doubts.report(r)
	}
}

func isContinuation(text string) bool {
	if text[0]|0x20 != 'n' {
		return false
	}
	word, _ := cutWord(text)
	return keyword(word) == "nexthop" || keyword(word) == "nh_info"
}

// cleanLine drops the comment and a spreadsheet's quotes and empty rows, and
// reports whether a backslash ended the line.
func cleanLine(line string) (text string, continues bool) {
	if at := strings.IndexByte(line, '#'); at >= 0 && !strings.HasPrefix(line[at:], annotation) {
		line = line[:at]
	}
	if strings.IndexByte(line, '"') >= 0 && strings.Count(line, `"`)%2 == 0 {
		line = strings.ReplaceAll(line, `"`, " ")
	}
	if line = strings.TrimSpace(line); line == "" || line[0] == ';' {
		return "", false
	}
	text, continues = strings.CutSuffix(line, `\`)
	if text == "" || !isPlain(text[len(text)-1]) {
		text = strings.TrimRightFunc(text, isSeparator)
	}
	return text, continues
}

func startsWithAddress(text string) bool {
	word, _ := cutWord(text)
	return looksLikeAddress(word)
}

var spreadsheetErrors = []string{"#N/A", "#REF!", "#VALUE!", "#NAME?", "#DIV/0!", "#NUM!", "#NULL!", "#ERROR!", "#SPILL!"}

// checkComment refuses a row that only looks like a comment, because a formula
// failed in its first cell.
func (r *reader) checkComment(number int, line string) {
	for _, failure := range spreadsheetErrors {
		if strings.HasPrefix(strings.TrimLeft(line, ` "`), failure) {
			r.fail(number, fmt.Errorf("the first cell holds the spreadsheet error %s", failure))
		}
	}
}

// doubtfulComments counts the comments that could also be rows.
type doubtfulComments struct{ count, first int }

func (d *doubtfulComments) add(line int) {
	if d.count++; d.count == 1 {
		d.first = line
	}
}

func (d *doubtfulComments) report(r *reader) {
	if d.count > 0 {
		r.warn("left out %s starting with ; or # as comments, though they look like routes; the first is line %d", plain.Count(d.count, "line"), d.first)
	}
}
