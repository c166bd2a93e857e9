package fib

import (
	"fmt"
	"strings"
	"unicode"
	"unicode/utf8"
)

// Limits on what a table holds. A later release may raise them.
const (
	MaxRoutes   = 16 << 20 // routes in a table
	MaxActions  = 1 << 20  // distinct actions in a table
	MaxGroups   = 4096     // groups in a table
	MaxNextHops = 512      // next hops in an action
	maxName     = 64       // bytes in the name of a table, group, tag, card, node or device
)

// CheckName reports whether name can name a table, group, tag, card or node.
// The error starts with what, such as "table".
func CheckName(what, name string) error {
	ok := name != "" && len(name) <= maxName
	for i, c := range []byte(name) {
		alphanumeric := c >= 'a' && c <= 'z' || c >= 'A' && c <= 'Z' || c >= '0' && c <= '9'
		ok = ok && (alphanumeric || i > 0 && strings.IndexByte("._-", c) >= 0)
	}
	if !ok {
		return fmt.Errorf("%s name %.80q must be 1 to %d letters, digits, '.', '_' or '-', starting with a letter or digit",
			what, name, maxName)
	}
	return nil
}

// checkDevice admits vendors' names such as ge-0/0/1.0, but nothing that would
// not survive a trip through route text.
func checkDevice(name string) error {
	unfit := func(c rune) bool {
		return !unicode.IsPrint(c) || c == utf8.RuneError || strings.ContainsRune(" #,;\"\\", c)
	}
	if len(name) > maxName || strings.ContainsFunc(name, unfit) {
		return fmt.Errorf("device name %.80q must be at most %d bytes of printable text without space, '#', ',', ';', '\"' or '\\'",
			name, maxName)
	}
	return nil
}
