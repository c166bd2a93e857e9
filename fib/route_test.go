package fib

import (
	"encoding/json"
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"testing"
)

var prefix = netip.MustParsePrefix("10.0.0.0/8")

func TestParsePrefix(t *testing.T) {
	for input, want := range map[string]string{
		"0.0.0.0/0":           "0.0.0.0/0",
		"192.0.2.1":           "192.0.2.1/32",
		"2001:DB8::1":         "2001:db8::1/128",
		"::ffff:10.0.0.0/104": "::ffff:10.0.0.0/104",
	} {
		if got, err := ParsePrefix(input); err != nil || got.String() != want {
			t.Errorf("%q: got %v, %v; want %s", input, got, err, want)
		}
	}
	for input, want := range map[string]string{
		"10.1.2.3/8":                      "the network is 10.0.0.0/8",
		"10.0.0.0/33":                     "from 0 to 32",
		"10.0.0.0/08":                     "from 0 to 32",
		"10.0.0.0/+8":                     "from 0 to 32",
		"10.0.0.0/":                       "from 0 to 32",
		"::/" + strings.Repeat("9", 1000): "from 0 to 128",
		"010.0.0.0/8":                     "leading zero",
		"10/8":                            `"10" is not an IP address`,
		"fe80::%e/64":                     "zone",
	} {
		_, err := ParsePrefix(input)
		checkError(t, input, err, want)
	}
}

func TestPrefixOrder(t *testing.T) {
	var prefixes []netip.Prefix
	for text := range strings.FieldsSeq("::ffff:0:0/96 ::/0 10.0.0.0/16 200.0.0.0/5 10.0.0.0/8 9.0.0.0/24") {
		prefixes = append(prefixes, netip.MustParsePrefix(text))
	}
	slices.SortFunc(prefixes, ComparePrefixes)
	if got := fmt.Sprint(prefixes); got != "[9.0.0.0/24 10.0.0.0/8 10.0.0.0/16 200.0.0.0/5 ::/0 ::ffff:0.0.0.0/96]" {
		t.Error(got)
	}
}

func TestCheckName(t *testing.T) {
	for name, ok := range map[string]bool{
		"main": true, "0a._-Z": true, strings.Repeat("a", 64): true,
		"": false, ".a": false, "a/b": false, "a b": false, "é": false, strings.Repeat("a", 65): false,
	} {
		if err := CheckName("table", name); (err == nil) != ok {
			t.Errorf("%q: %v", name, err)
		}
	}
}

func TestEditCheck(t *testing.T) {
	for edit, want := range map[Edit]string{
		{Prefix: prefix, Action: Local()}:                         "",
		{Op: Delete, Group: "g"}:                                  "",
		{Op: 3, Prefix: prefix, Action: Local()}:                  "unknown operation 3",
		{Op: Delete, Prefix: prefix, Action: Local()}:             "takes no action",
		{Op: Add, Prefix: prefix}:                                 "the action is missing",
		{Action: Local()}:                                         "the prefix is missing",
		{Op: Delete, Prefix: prefix, Group: "g"}:                  "not both",
		{Group: "g", Action: Local()}:                             "needs next hops",
		{Op: Delete, Group: "a b"}:                                "group name",
		{Op: Delete, Prefix: netip.MustParsePrefix("10.0.0.1/8")}: "host bits",
	} {
		checkError(t, edit, edit.Check(), want)
	}
}

func TestChangeForms(t *testing.T) {
	hop, _ := ParseAction("dev e")
	var counts Counts
	for _, c := range []struct {
		change           Change
		line, undo, json string
	}{
		{Change{Prefix: prefix, New: hop}, "add 10.0.0.0/8 dev e", "del 10.0.0.0/8", `{"prefix":"10.0.0.0/8","new":"dev e"}`},
		{Change{Prefix: prefix, Old: hop, New: Local()}, "replace 10.0.0.0/8 local", "replace 10.0.0.0/8 dev e", `{"prefix":"10.0.0.0/8","old":"dev e","new":"local"}`},
		{Change{Group: "g", Old: hop}, "group del g", "group set g dev e", `{"group":"g","old":"dev e"}`},
		{Change{Group: "g", New: hop}, "group set g dev e", "group del g", `{"group":"g","new":"dev e"}`},
	} {
		counts.Count(c.change)
		if line, undo := c.change.Edit().String(), c.change.Reverse().Edit().String(); line != c.line || undo != c.undo {
			t.Errorf("got %q and %q, want %q and %q", line, undo, c.line, c.undo)
		}
		var back Change
		data, _ := json.Marshal(c.change)
		if err := json.Unmarshal(data, &back); err != nil || string(data) != c.json || back != c.change {
			t.Errorf("%s comes back as %v, %v; want %s", data, back, err, c.json)
		}
	}
	if counts != (Counts{Added: 2, Changed: 1, Removed: 1}) || counts.Total() != 4 {
		t.Errorf("counted %+v", counts)
	}
}

func TestDigestText(t *testing.T) {
	text := "0123456789ab" + strings.Repeat("0", 50) + "ff"
	var d Digest
	if err := d.UnmarshalText([]byte(text)); err != nil || d.String() != text || d.Short() != "0123456789ab" || d[31] != 0xff {
		t.Errorf("got %v, %v", d, err)
	}
	for _, bad := range []string{"", text[2:], text + "00", "zz" + text[2:]} {
		checkError(t, bad, d.UnmarshalText([]byte(bad)), "must be 64 hex digits")
	}
}
