package routefile_test

import (
	"errors"
	"fmt"
	"testing"

	"github.com/fibstore/fibstore/fib"
	"github.com/fibstore/fibstore/internal/fibtest"
	"github.com/fibstore/fibstore/internal/routefile"
)

var changes = map[string]string{
	"add 10.0.0.0/8 192.0.2.1":           "add 10.0.0.0/8 via 192.0.2.1",
	"route replace blackhole 10.0.0.0/8": "replace 10.0.0.0/8 blackhole",
	"add default via fe80::1 metric 5":   "add ::/0 via fe80::1",
	"del 10.0.0.1":                       "del 10.0.0.1/32",
	"del 10.0.0.0/8 192.0.2.1":           "del 10.0.0.0/8",
	"del 10.0.0.0/8 proto bgp metric 20": "del 10.0.0.0/8",
	"route delete blackhole ::/0":        "del ::/0",
	"del default via 192.0.2.1":          "del 0.0.0.0/0",
	"group set g dev e":                  "group set g dev e",
	"group del g":                        "group del g",
}

func TestChanges(t *testing.T) {
	for input, want := range changes {
		if edit, err := routefile.ParseChange(input); err != nil || edit.String() != want {
			t.Errorf("%q: got %q, %v; want %q", input, edit, err, want)
		}
	}
}

func TestChangesKeepTheirOrder(t *testing.T) {
	f := fibtest.Must(readChanges("add ::2 e\ndel default\ndel ::2\nadd ::1\n nexthop dev e"))
	if got := fmt.Sprint(f.Edits); got != "[add ::2/128 dev e del ::/0 del ::2/128 add ::1/128 dev e]" {
		t.Error(got)
	}
}

func TestBadChangesAreRefusedByLine(t *testing.T) {
	for input, want := range map[string]string{
		"::/0 dev e":            `a change starts with add, replace, del or group, not "::/0"`,
		"add ::/0":              "the action is missing",
		"del":                   "the prefix is missing",
		"del default":           `"default" could be IPv4 or IPv6`,
		"del ::/0 e":            `unexpected "e" after the prefix`,
		"del 10.0.0.1 10.0.0.2": `unexpected "10.0.0.2" after the prefix`,
		"del throw ::/0":        `"throw" cannot be held`,
		"del ::/0 table 7":      `a route of kernel table "7"`,
		"group g dev e":         `"group" is followed by set or del`,
		"group set g":           "the action is missing",
		"group del g h":         `group name "g h"`,
	} {
		checkRefused(t, readChanges, "group del x\n"+input, "f:2: "+want)
		if edit, err := routefile.ParseChange(input); err == nil {
			t.Errorf("%q alone reads as %q", input, edit)
		}
	}
}

func TestLocateNamesTheLineOfAnEdit(t *testing.T) {
	f := fibtest.Must(readTable("::3 e\n\n::2 e\n::1 e"))
	for _, c := range []struct {
		index, first int
		want         string
	}{{0, 0, "f:4: no"}, {1, 0, "f:3: no"}, {1, 1, "f:1: no"}, {3, 0, "no"}, {-1, 1, "no"}} {
		if got := f.Locate(&fib.EditError{Index: c.index, Err: errors.New("no")}, c.first); got.Error() != c.want {
			t.Errorf("edit %d after %d: got %q, want %q", c.index, c.first, got, c.want)
		}
	}
}

func FuzzReadChanges(f *testing.F) {
	for input := range changes {
		f.Add(input)
	}
	f.Fuzz(func(t *testing.T, input string) {
		file, err := readChanges(input)
		if err != nil {
			checkRefused(t, readChanges, input, "f:")
			return
		}
		for _, edit := range file.Edits {
			fibtest.Check(t, edit.Check())
			if back, err := routefile.ParseChange(edit.String()); err != nil || back != edit {
				t.Fatalf("%q comes back as %q, %v", edit, back, err)
			}
		}
	})
}
