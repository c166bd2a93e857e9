package routefile

import (
	"errors"
	"fmt"
	"strings"
	"unicode"
)

// spaces is the delimiter of columns that any run of white space separates.
const spaces = ' '

var errOpenQuote = errors.New("a quote is never closed")

// splitCells appends a line's cells, unquoted and trimmed. Unlike encoding/csv it
// takes spaces around quotes, and leaves lines and their limits to its caller.
func splitCells(cells []string, line string, delimiter byte) ([]string, error) {
	if delimiter == spaces {
		for cell := range strings.FieldsSeq(line) {
			cells = append(cells, strings.Trim(cell, `"`))
		}
		return cells, nil
	}
	isPadding := func(c rune) bool { return c != rune(delimiter) && unicode.IsSpace(c) }
	for more := true; more; {
		var cell, junk string
		if quoted, isQuoted := strings.CutPrefix(strings.TrimLeftFunc(line, isPadding), `"`); !isQuoted {
			cell, line, more = strings.Cut(line, string(delimiter))
		} else if end := closingQuote(quoted); end < 0 {
			return cells, errOpenQuote
		} else {
			cell = strings.ReplaceAll(quoted[:end], `""`, `"`)
			junk, line, more = strings.Cut(quoted[end+1:], string(delimiter))
		}
		if strings.TrimSpace(junk) != "" {
			return cells, fmt.Errorf("unexpected %.80q after a closing quote", junk)
		}
		cells = append(cells, strings.TrimSpace(cell))
	}
	return cells, nil
}

func closingQuote(text string) int {
	for i := 0; i < len(text); i++ {
		if text[i] != '"' {
			continue
		}
		if i++; i == len(text) || text[i] != '"' {
			return i - 1
		}
	}
	return -1
}

// trimEmpty drops the empty cells at the end of a row.
func trimEmpty(cells []string) []string {
	for len(cells) > 0 && cells[len(cells)-1] == "" {
		cells = cells[:len(cells)-1]
	}
	return cells
}
