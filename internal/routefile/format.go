package routefile

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/fibstore/fibstore/internal/routefile/mrt"
)

// A Format is a kind of route file.
type Format string

// The formats, by the names that users give.
const (
	Text      Format = "text" // route text, the output of ip route, or two columns
	CSV       Format = "csv"
	TSV       Format = "tsv"
	JSON      Format = "json"
	JSONLines Format = "jsonl"
	IPBatch   Format = "ip-batch"
	MRT       Format = "mrt"
	BGPDump   Format = "bgpdump"
)

// The formats that can be written, and read.
var (
	Writable = []Format{Text, CSV, TSV, JSON, JSONLines, IPBatch}
	Readable = append(slices.Clone(Writable), MRT, BGPDump)
)

// ParseFormat reads the name of one of formats.
func ParseFormat(name string, formats []Format) (Format, error) {
	format := Format(strings.ToLower(name))
	if !slices.Contains(formats, format) {
		return "", fmt.Errorf("the formats are %s", FormatNames(formats))
	}
	return format, nil
}

// FormatNames lists formats for a message.
func FormatNames(formats []Format) string {
	names := make([]string, len(formats))
	for i, format := range formats {
		names[i] = string(format)
	}
	return strings.Join(names, ", ")
}

// detect tells the format, unless one is given, and a sheet's layout, from the
// start of the file. It makes text come as UTF-8.
func (in *input) detect(given Format, changes bool) (Format, *layout, error) {
	isMRT := mrt.Sniff(in.head(10))
	switch {
	case given == MRT, given == "" && isMRT:
		return MRT, nil, nil
	case isMRT:
		return given, nil, fmt.Errorf("it is an MRT file, not %s", given)
	}
	in.decodeText()
	head := normalize(string(in.head(maxLine)))
	if first := firstContent(head); given == "" {
		switch {
		case strings.Contains(first, "\x00"):
			return "", nil, errors.New("it is a binary file, but not MRT")
		case mrt.SniffLine(first):
			return BGPDump, nil, nil
		case startsJSON(first):
			return JSON, nil, nil
		}
	} else if given != CSV && given != TSV {
		return given, nil, nil
	}
	if changes {
		return Text, nil, nil
	}
	sheet := findLayout(head, given)
	switch {
	case sheet == nil:
		return Text, nil, nil
	case sheet.delimiter == '\t':
		return TSV, sheet, nil
	}
	return CSV, sheet, nil
}

// firstContent returns the first line that is neither blank nor a comment.
func firstContent(head string) string {
	for line := range strings.Lines(head) {
		if line = strings.TrimSpace(line); line != "" && line[0] != '#' && line[0] != ';' && !strings.HasPrefix(line, "//") {
			return line
		}
	}
	return ""
}

// startsJSON tells JSON from a title in brackets.
func startsJSON(line string) bool {
	rest, isArray := strings.CutPrefix(line, "[")
	rest = strings.TrimSpace(rest)
	return strings.HasPrefix(line, "{") || isArray && (rest == "" || strings.ContainsAny(rest[:1], `{["]`))
}
