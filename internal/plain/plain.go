// Package plain makes text for people: it spells numbers, and keeps users' text
// from acting on a terminal.
package plain

import (
	"fmt"
	"strconv"
	"strings"
	"unicode"
	"unicode/utf8"
)

// acts is true of the characters that move the cursor, start an escape sequence
// or reorder what follows.
func acts(r rune) bool {
	return unicode.In(r, unicode.Cc, unicode.Bidi_Control, unicode.Zl, unicode.Zp)
}

// Line returns text as one line, with such characters spelled as Go escapes.
func Line(text string) string {
	return escape(text, func(r rune) string { return strings.Trim(strconv.QuoteRuneToASCII(r), "'") })
}

// Lines is Line for text whose line ends are meant.
func Lines(text string) string {
	lines := strings.Split(text, "\n")
	for i, line := range lines {
		lines[i] = Line(line)
	}
	return strings.Join(lines, "\n")
}

// JSON escapes, with no change of meaning, what a JSON encoder leaves raw.
func JSON(text string) string {
	return escape(text, func(r rune) string {
		if r < ' ' { // the encoder's own layout
			return string(r)
		}
		return fmt.Sprintf(`\u%04x`, r)
	})
}

func escape(text string, spell func(rune) string) string {
	if !strings.ContainsFunc(text, func(r rune) bool { return r < ' ' || r > '~' }) {
		return text
	}
	var out strings.Builder
	for _, r := range text { // a stray byte comes as the replacement character
		if acts(r) {
			out.WriteString(spell(r))
		} else {
			out.Write(utf8.AppendRune(nil, r))
		}
	}
	return out.String()
}
