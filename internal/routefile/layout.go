package routefile

import (
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/fibstore/fibstore/fib"
)

// A layout says how a sheet's rows are to be read.
type layout struct {
	delimiter byte
	fields    []field
	names     []string // nil if the sheet has no header
	// skip counts the lines before the first row; titles those of them that hold text, but for the header.
	skip, titles int
	err          error // in the header
}

var delimiters = []byte{'\t', ';', ',', '|', spaces}

// maxTitles bounds the lines of text that may stand above a header.
const maxTitles = 10

// findLayout looks at the start of a file for a header, or else at its first route
// for other columns than route text takes. It returns nil for route text.
func findLayout(head string, given Format) *layout {
	candidates := delimiters
	if given == TSV {
		candidates = delimiters[:1]
	}
	var texts []string // neither blank nor comments
	var numbers []int
	lines := strings.Split(head, "\n")
	for number, line := range lines {
		text := strings.TrimLeftFunc(line, func(c rune) bool { return c == '"' || isSeparator(c) })
		isComment := strings.HasPrefix(strings.TrimSpace(line), ";") || strings.HasPrefix(text, "#")
		for _, delimiter := range candidates {
			if l := headerLayout(line, delimiter, isComment); l != nil && (!strings.HasPrefix(line, ";") || l.shifts(lines[number+1:])) {
				l.skip, l.titles = number+1, len(texts)
				return l
			}
		}
		if text == "" || isComment && !strings.HasPrefix(text, annotation) {
			continue
		}
		texts, numbers = append(texts, line), append(numbers, number)
		word, _ := cutWord(strings.ReplaceAll(text, `"`, " "))
		if _, err := fib.ParsePrefix(word); err == nil || len(texts) > maxTitles {
			break
		}
	}
	if first := slices.IndexFunc(texts, startsRoute); first >= 0 {
		return rowLayout(texts[first], candidates, texts[:first], numbers[first])
	}
	return nil
}

// shifts tells a header whose first cell is empty from one that ';' has commented
// out, by whether the first row below is as wide.
func (l *layout) shifts(below []string) bool {
	for _, line := range below {
		if cells, _ := splitCells(nil, line, l.delimiter); slices.ContainsFunc(cells, startsRoute) {
			return len(cells) >= len(l.names) || cells[0] == ""
		}
	}
	return false
}

// startsRoute reports whether a line is a route or a change, however wrong, and so no title.
func startsRoute(text string) bool {
	words := strings.FieldsFunc(text, func(c rune) bool { return c == '"' || c == '|' || isSeparator(c) })
	for i, word := range words {
		switch word = keyword(word); {
		case word == "via", word == "dev", word == "nexthop", looksLikeAddress(word) && i == 0:
			return true
		case word == "default" && len(words) <= 3, looksLikeAddress(word) && strings.Contains(word, "/") && i <= 3:
			return true
		}
	}
	return false
}

var twoWordNames = regexp.MustCompile(`(?i)\b(next|network|subnet) (hop|destination|mask)\b`)

// headerLayout returns nil unless the line names a prefix column and one more.
func headerLayout(line string, delimiter byte, isComment bool) *layout {
	if delimiter == spaces {
		if word, _ := cutWord(line); word == "group" || word == "route" { // as route text may start
			return nil
		}
		line = twoWordNames.ReplaceAllString(line, "$1$2")
	}
	names, err := splitCells(nil, line, delimiter)
	// A header may start with a column named "#", or with an empty one.
	if err != nil || len(names) < 2 || isComment && (delimiter == spaces || names[0] != "#" && names[0] != "") || slices.ContainsFunc(names, startsWithAddress) {
		return nil
	}
	l := &layout{delimiter: delimiter, names: names}
	var count [harmlessField + 1]int
	for _, name := range names {
		f := fieldOf(name)
		if name == "#" {
			f = harmlessField
		}
		l.fields = append(l.fields, f)
		count[f]++
	}
	hops := count[gatewayField] + count[deviceField] + count[actionField] + count[groupField]
	// Words in a title must not pass for columns.
	if count[prefixField] == 0 || hops == 0 && (delimiter == spaces || len(trimEmpty(names)) < 2) || delimiter == spaces && 2*count[unknownField] >= len(names) {
		return nil
	}
	// Beside "network", "prefix" is the length.
	if at := slices.IndexFunc(names, func(name string) bool { return strings.EqualFold(name, "prefix") }); at >= 0 && count[prefixField] == 2 && count[lengthField] == 0 {
		l.fields[at] = lengthField
	}
	for i, f := range l.fields {
		if first := slices.Index(l.fields, f); first < i && f != unknownField && f < unsupportedField {
			l.err = fmt.Errorf("the columns %.40q and %.40q mean the same; remove or rename one", names[first], names[i])
		}
	}
	if hops == 0 && !l.nameSecondColumn() {
		l.err = fmt.Errorf("the header %.80q has no column for the next hop; name one nexthop, gateway, device or action", line)
	}
	return l
}

// nameSecondColumn takes the one unknown column, such as "asn", for the next hop,
// as a file with no header would.
func (l *layout) nameSecondColumn() bool {
	at := len(trimEmpty(l.names)) - 1
	if l.fields[at] != unknownField || slices.ContainsFunc(l.fields[:at], func(f field) bool { return f != prefixField && f != lengthField }) {
		return false
	}
	l.fields[at] = gatewayField
	return true
}

// rowLayout tells the columns from the first row: an address, perhaps its length
// or netmask, and a next hop. What a further column means only a header can tell.
func rowLayout(line string, candidates []byte, titles []string, skip int) *layout {
	line, _, _ = strings.Cut(line, " #")
	isPrefix := func(cell string) bool { return looksLikeAddress(cell) && strings.Contains(cell, "/") }
	for _, delimiter := range candidates {
		cells, err := splitCells(nil, line, delimiter)
		if cells = trimEmpty(cells); err != nil || len(cells) < 2 || cells[0] == "" || strings.ContainsFunc(cells[0], isSeparator) {
			continue
		}
		second, _ := cutWord(cells[1])
		isWide := len(cells) > 2 && delimiter != spaces && !isKeyword(second) && !isKeyword(cells[0])
		l := &layout{delimiter: delimiter, fields: []field{prefixField, gatewayField}, skip: skip, titles: len(titles)}
		switch {
		case slices.ContainsFunc(titles, func(title string) bool { return !isTitle(title, delimiter) }):
			return nil
		case len(cells) == 2 && isPrefix(cells[1]) && !isPrefix(cells[0]) && !isKeyword(cells[0]) && delimiter != spaces:
			slices.Reverse(l.fields)
		case !startsRoute(cells[0]):
			return nil
		case len(cells) > 2 && looksLikeAddress(cells[0]) && !isPrefix(cells[0]) && (isLength(cells[1]) || isWide):
			l.fields = slices.Insert(l.fields, 1, lengthField)
		case !isWide && (delimiter == spaces || len(titles) == 0 && delimiter != '|'):
			return nil
		}
		return l
	}
	return nil
}

func isLength(cell string) bool {
	length, err := parseLength(cell)
	number, notNumber := strconv.ParseUint(length, 10, 8)
	return err == nil && notNumber == nil && number <= 128
}

// isTitle is strict, since with no header below it a title could be a broken route.
func isTitle(line string, delimiter byte) bool {
	cells, err := splitCells(nil, line, delimiter)
	return delimiter != spaces && err == nil && len(trimEmpty(cells)) == 1
}
