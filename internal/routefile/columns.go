package routefile

import (
	"encoding/binary"
	"fmt"
	"math"
	"math/bits"
	"net/netip"
	"slices"
	"strconv"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/fibstore/fibstore/fib"
)

func parseSecondColumn(word string) (t target, err error) {
	t.twoColumn = true
	if looksLikeAddress(word) {
		t.action, err = fib.ParseAction("via " + word)
	} else if t.action, err = fib.Forward(fib.NextHop{Device: word}); err == nil {
		err = checkBareDevice(word)
	}
	return t, err
}

// looksLikeAddress tells a mistyped address, which must be an error, from a
// device name such as eth0.100, eth0:1 or ge-0/0/1.0.
func looksLikeAddress(word string) bool {
	if word == "" {
		return false
	}
	dots, colons := strings.Count(word, "."), strings.Count(word, ":")
	startsWithDigit := word[0] >= '0' && word[0] <= '9'
	return dots >= 3 || colons >= 2 || dots+colons > 0 && startsWithDigit || word[0] == '.' ||
		colons > 0 && strings.Trim(word, "0123456789abcdefABCDEF:") == ""
}

var placeholders = []string{"", "-", "--", "–", "—", "*", "?", "n/a", "na", "nan", "none", "null", "nil", "tbd", "unknown"}

// isPlaceholder reports whether a cell is how people and exports write "nothing".
func isPlaceholder(cell string) bool {
	return len(cell) <= len("unknown") && slices.Contains(placeholders, strings.ToLower(cell))
}

// checkBareDevice refuses a word that only its place would make a device, if it
// is more likely something else.
func checkBareDevice(word string) error {
	first, _ := utf8.DecodeRuneInString(word)
	number, _ := strconv.ParseUint(word, 10, 64)
	switch {
	case isPlaceholder(word), !unicode.IsLetter(first) && !unicode.IsDigit(first) && first != '_':
		return fmt.Errorf("%.80q is no next hop; for a device of that name write dev before it", word)
	case number > math.MaxUint32: // which an AS, as in pfx2as, never is
		return fmt.Errorf("%.80q is no next hop; a spreadsheet may have taken the dots out of an address", word)
	}
	return nil
}

// parseLength reads a prefix length or a netmask.
func parseLength(text string) (length string, err error) {
	if strings.Count(text, ".") != 3 {
		if length = wholeNumber(strings.TrimPrefix(text, "/")); length == "" || strings.Trim(length, "0123456789") != "" {
			err = fmt.Errorf("%.80q is no prefix length or netmask", text)
		}
		return length, err
	}
	addr, err := fib.ParseAddr(text)
	if err != nil || !addr.Is4() {
		return "", fmt.Errorf("%.80q is not a netmask", text)
	}
	octets := addr.As4()
	mask := binary.BigEndian.Uint32(octets[:])
	if bits.OnesCount32(mask) != bits.LeadingZeros32(^mask) {
		return "", fmt.Errorf("%.80q is not a netmask: its ones must all come first", text)
	}
	return strconv.Itoa(bits.OnesCount32(mask)), nil
}

// wholeNumber undoes a spreadsheet's 24.0 or 24,00.
func wholeNumber(text string) string {
	for _, zeros := range [...]string{".0", ".00", ",0", ",00"} {
		if whole, found := strings.CutSuffix(text, zeros); found && whole != "" {
			return whole
		}
	}
	return text
}

// joinPrefix makes a prefix of an address and its length or netmask.
func joinPrefix(address, lengthOrMask string) (netip.Prefix, error) {
	length, err := parseLength(lengthOrMask)
	if err == nil && strings.Contains(address, ":") && strings.Count(lengthOrMask, ".") == 3 {
		err = fmt.Errorf("the IPv6 address %.80q needs a length, not an IPv4 netmask", address)
	}
	if err != nil {
		return netip.Prefix{}, err
	}
	return fib.ParsePrefix(address + "/" + length)
}

// checkHostRoute refuses two columns that are likely no host route: "10.0.0.0 8",
// "10.0.0.0 255.0.0.0", "10.0.0.0,,192.0.2.1" and "0.0.0.0 192.0.2.1".
func checkHostRoute(line, address, second string) error {
	if prefix, err := joinPrefix(address, second); err == nil {
		return fmt.Errorf("%q looks like the rest of the prefix; write %v NEXTHOP, or give a host route its length", second, prefix)
	}
	between := strings.TrimSuffix(strings.TrimPrefix(line, address), second)
	if strings.Count(between, ",")+strings.Count(between, ";") > 1 {
		return fmt.Errorf("the cell after %s is empty; give the prefix its length", address)
	}
	if address == "0.0.0.0" || address == "::" {
		return fmt.Errorf("%s needs a length; the default route is %[1]s/0", address)
	}
	return nil
}
