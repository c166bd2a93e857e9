// Package plain keeps users' text from acting on a terminal.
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

// Count returns a number and its noun, such as "1 route" or "1,024 routes".
func Count[N int | uint64](n N, noun string) string {
	if n != 1 {
		noun += "s"
	}
	return Number(n) + " " + noun
}

// Number groups the digits by threes.
func Number[N int | uint64](n N) string {
	digits := fmt.Sprint(n)
	for at := len(digits) - 3; at > 0; at -= 3 {
		digits = digits[:at] + "," + digits[at:]
	}
	return digits
}

// Size returns a number of bytes in a unit that suits it.
func Size[N int | int64 | uint64](bytes N) string {
	switch {
	case bytes < 1<<10:
		return fmt.Sprint(bytes, " B")
	case bytes < 1<<20:
		return fmt.Sprintf("%.1f KiB", float64(bytes)/(1<<10))
	}
	return fmt.Sprintf("%.1f MiB", float64(bytes)/(1<<20))
}
