package routefile

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"
)

// originTypes are values of a "type" column that say where a route came from, not what it does.
var originTypes = strings.Fields("static connected direct dynamic remote kernel dhcp bgp ebgp ibgp ospf isis rip eigrp")

func (w *row) targetText() (string, error) {
	text, err := w.hopText()
	add := func(words ...string) {
		if word := words[len(words)-1]; strings.ContainsFunc(word, isSeparator) {
			err = cmp.Or(err, fmt.Errorf("%.80q must be one word", word))
		} else if word != "" {
			text = strings.TrimSpace(text + " " + strings.Join(words, " "))
		}
	}
	if kind := keyword(w.values[typeField]); kind != "" && !slices.Contains(originTypes, kind) {
		if _, isType := routeTypes[kind]; !isType {
			return "", fmt.Errorf("%.80q is no type of route; the types are unicast, blackhole, unreachable, prohibit and local", kind)
		}
		if !strings.EqualFold(text, kind) {
			add(kind)
		}
	}
	if w.values[prefixField] != "" {
		add("group", w.values[groupField])
	}
	add("metric", wholeNumber(w.values[metricField]))
	add("table", w.values[tableField])
	if pref := keyword(w.values[prefField]); !slices.Contains([]string{"", "low", "medium", "high"}, pref) {
		return "", fmt.Errorf("pref must be low, medium or high, not %.80q; name the column metric if its lowest value wins", pref)
	}
	add("pref", w.values[prefField])
	add("src", w.values[sourceAddressField])
	if w.unsupported != "" { // the rest no longer counts, and may not parse
		text = ""
		add("table", w.values[tableField])
		add(w.unsupported)
		return text, nil
	}
	return text, err
}

// isOnLink reports whether a gateway cell says that there is none.
func isOnLink(cell string) bool {
	if cell == "" || cell[0] >= '1' && cell[0] <= '9' {
		return cell == ""
	}
	return slices.Contains([]string{"0.0.0.0", "::", "[::]", "on-link", "onlink", "direct", "connected", "directly connected"}, strings.ToLower(cell))
}

// hopText returns the row's next hops or action as route text.
func (w *row) hopText() (string, error) {
	action, gateway, device := w.values[actionField], w.values[gatewayField], w.values[deviceField]
	if action != "" && !slices.Contains([]string{"forward", "unicast"}, keyword(action)) {
		if word, _ := cutWord(action); !isKeyword(word) && !looksLikeAddress(word) {
			return "", fmt.Errorf("%.80q is no action; give via GATEWAY, dev DEVICE, group NAME or blackhole", action)
		}
		if !isOnLink(gateway) {
			return "", fmt.Errorf("there is both the action %.80q and the next hop %.80q; keep one of them", action, gateway)
		}
		gateway = action
	}
	text, err := gatewayText(gateway, device != "")
	switch {
	case err != nil:
		return "", err
	case looksLikeAddress(device), strings.ContainsFunc(device, isSeparator), strings.Contains(device, `\`):
		return "", fmt.Errorf("%.80q is no device name", device)
	case device != "":
		text += " dev " + device
	}
	onlink, err := w.onlink()
	if onlink {
		text += " onlink"
	}
	if weight := wholeNumber(w.values[weightField]); strings.ContainsFunc(weight, isSeparator) {
		return "", fmt.Errorf("weight %.80q must be a whole number", weight)
	} else if weight != "" && weight != "1" {
		text += " weight " + weight
	}
	if strings.HasPrefix(text, "nexthop") && (device != "" || onlink || w.values[weightField] != "") {
		return "", errors.New("a device, a weight or onlink beside several next hops is ambiguous; give each next hop a row")
	}
	return strings.TrimSpace(text), err
}

func (w *row) onlink() (bool, error) {
	switch keyword(w.values[onlinkField]) {
	case "", "false", "no", "n", "0":
		return strings.Contains(keyword(w.values[flagsField]), "onlink"), nil
	case "true", "yes", "y", "1", "x", "onlink":
		return true, nil
	}
	return false, fmt.Errorf("onlink must be true or false, not %.80q", w.values[onlinkField])
}

// gatewayText reads a next-hop cell: a gateway, a list of them, a device, or route text.
func gatewayText(cell string, hasDevice bool) (string, error) {
	word, rest := cutWord(cell)
	switch {
	case isOnLink(cell):
		return "", nil
	case looksLikeAddress(cell) && word == cell:
		return "via " + cell, nil
	case isKeyword(word):
		return cell, nil
	case looksLikeAddress(word):
		if next, _ := cutWord(rest); !looksLikeAddress(next) {
			return "via " + cell, nil
		}
		return "nexthop via " + strings.Join(strings.FieldsFunc(cell, isSeparator), " nexthop via "), nil
	case hasDevice, word != cell, strings.Contains(cell, `\`):
		return "", fmt.Errorf("gateway: %.80q is not an IP address", cell)
	}
	return "dev " + cell, checkBareDevice(cell)
}
