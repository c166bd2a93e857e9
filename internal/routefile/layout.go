package routefile

import (
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"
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

// findLayout looks at the start of a file for a header, or else at its first route
// for more columns than route text takes. It returns nil for route text.
func findLayout(head string, given Format) *layout {
	candidates := delimiters
	if given == TSV {
		candidates = delimiters[:1]
	}
	var titles []string
	for number, line := range strings.Split(head, "\n") {
		text := strings.TrimLeftFunc(line, func(c rune) bool { return c == '"' || isSeparator(c) })
		isComment := strings.HasPrefix(strings.TrimSpace(line), ";") || strings.HasPrefix(text, "#")
		if strings.HasPrefix(text, annotation) {
			break
		}
		for _, delimiter := range candidates {
			if l := headerLayout(line, delimiter, isComment); l != nil {
				l.skip, l.titles = number+1, len(titles)
				return l
			}
		}
		switch {
		case text == "", isComment:
		case startsRoute(text):
			return rowLayout(line, candidates, titles, number)
		default:
			titles = append(titles, line)
		}
	}
	return nil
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
	hops := count[gatewayField] + count[deviceField] + count[actionField]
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
// or netmask, a next hop, and perhaps a device.
func rowLayout(line string, candidates []byte, titles []string, skip int) *layout {
	line, _, _ = strings.Cut(line, " #")
	for _, delimiter := range candidates {
		cells, err := splitCells(nil, line, delimiter)
		if cells = trimEmpty(cells); err != nil || len(cells) < 2 || strings.ContainsFunc(cells[0], isSeparator) || !startsRoute(cells[0]) {
			continue
		}
		l := &layout{delimiter: delimiter, fields: []field{prefixField, gatewayField, deviceField}, skip: skip, titles: len(titles)}
		isSplit := len(cells) > 2 && isLength(cells[1]) && !strings.Contains(cells[0], "/")
		hasDevice := len(cells) == 3 && delimiter != spaces && (looksLikeAddress(cells[1]) || cells[1] == "" && strings.Contains(cells[0], "/"))
		switch {
		case slices.ContainsFunc(titles, func(title string) bool { return !isTitle(title, delimiter) }):
		case isSplit:
			l.fields = slices.Insert(l.fields, 1, lengthField)
			return l
		case hasDevice, delimiter != spaces && (len(titles) > 0 || delimiter == '|'):
			return l
		}
		break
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
