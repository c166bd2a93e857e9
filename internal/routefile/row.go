package routefile

import (
	"cmp"
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"strings"

	"github.com/fibstore/fibstore/fib"
)

// A row is a route or a group as named values: a sheet's row, or a JSON object.
// All but its prefix is put into route text, so that every format means the same.
type row struct {
	values      [unsupportedField]string
	unsupported string // a keyword
	// strays are the values of unknown fields.
	strays []stray
}

type stray struct{ name, value string }

func (w *row) reset() { *w = row{strays: w.strays[:0]} }

func (w *row) set(f field, name, value string) {
	switch {
	case value == "", f == harmlessField:
	case f == unknownField:
		w.strays = append(w.strays, stray{name, value})
	case f == prefixField, f == groupField:
		w.values[f] = value
	case isPlaceholder(value):
	case f == sourceField:
		if strings.Contains(value, "/") && looksLikeAddress(value) && !strings.HasSuffix(value, "/0") {
			w.unsupported = "from"
		}
	case f == unsupportedField:
		if keyword := strings.ToLower(name); value != "0" {
			w.unsupported = unsupported[max(slices.Index(unsupported, keyword), 0)]
		}
	default:
		w.values[f] = value
	}
}

func (p *parser) parseRow(w *row) (s statement, err error) {
	text, err := w.targetText()
	if err != nil {
		return s, err
	}
	if name := w.values[groupField]; name != "" && w.values[prefixField] == "" {
		if err := fib.CheckName("group", name); err != nil {
			return s, err
		}
		return p.parseGroup(strings.TrimSpace(name + " " + text))
	}
	if s.prefix, err = w.prefix(); err != nil {
		return s, err
	}
	if s.target, err = p.parseTarget(text); err != nil {
		return s, err
	}
	s.op, s.joins = fib.Add, true
	s.placeDefault()
	if s.action.IsZero() && s.unsupported == "" {
		return s, cmp.Or(w.checkStrays(), errors.New("the next hop is missing: give a gateway, a device, or an action such as blackhole"))
	}
	return s, w.checkStrays()
}

func (w *row) prefix() (netip.Prefix, error) {
	address, length := w.values[prefixField], w.values[lengthField]
	if length == "" || address == "" {
		if address == "0.0.0.0" || address == "::" {
			return netip.Prefix{}, fmt.Errorf("%s needs a length; the default route is %[1]s/0", address)
		}
		return parseDestination(address)
	}
	if !strings.Contains(address, "/") && !strings.EqualFold(address, "default") {
		return joinPrefix(address, length)
	}
	prefix, err := parseDestination(address)
	if bits, _ := parseLength(length); err == nil && bits != fmt.Sprint(max(prefix.Bits(), 0)) {
		err = fmt.Errorf("%s does not agree with the length or netmask %.80q", address, length)
	}
	return prefix, err
}

// checkStrays refuses a row that lacks what one of its unknown fields seems to hold.
func (w *row) checkStrays() error {
	address := w.values[prefixField]
	for _, stray := range w.strays {
		if !strings.Contains(address, "/") && w.values[lengthField] == "" {
			if _, err := netip.ParsePrefix(stray.value); err == nil {
				return fmt.Errorf("the column %.40q may hold the prefix, and not %s; name it prefix, or give a host route its length", stray.name, address)
			}
			if _, err := joinPrefix(address, stray.value); err == nil {
				return fmt.Errorf("%.40q may hold the length of %s; name it length or netmask, or give a host route its length", stray.name, address)
			}
		}
		if w.values[gatewayField] == "" && w.values[actionField] == "" && w.values[typeField] == "" {
			if _, err := netip.ParseAddr(stray.value); err == nil && !isOnLink(stray.value) {
				return fmt.Errorf("%.40q may hold the gateway; name it gateway, or comment if it does not", stray.name)
			}
		}
	}
	return nil
}
