package compat

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/fibstore/fibstore/internal/fibtest"
)

func TestComparison(t *testing.T) {
	const before = "b\nc\n"
	for _, c := range []struct {
		name, facts        string
		add                bool
		after              string
		broken, unrecorded string
	}{
		{name: "same", facts: "c b b", after: before},
		{name: "gone", facts: "b", after: before, broken: "c"},
		{name: "new", facts: "a b c", after: before, unrecorded: "a"},
		{name: "changed", facts: "b d", after: before, broken: "c", unrecorded: "d"},
		{name: "new, added", facts: "c b a", add: true, after: "a\nb\nc\n"},
		{name: "changed, added", facts: "b d", add: true, after: "b\nc\nd\n", broken: "c"},
	} {
		t.Run(c.name, func(t *testing.T) {
			path := filepath.Join(t.TempDir(), "record.txt")
			fibtest.Check(t, os.WriteFile(path, []byte(before), 0o600))
			err := compare(path, strings.Fields(c.facts), c.add)
			report := fmt.Sprintln(err)
			if (err == nil) != (c.broken+c.unrecorded == "") ||
				(c.broken != "") != (strings.HasPrefix(report, "BREAK") && strings.Contains(report, "\n- "+c.broken+"\n")) ||
				(c.unrecorded != "") != (strings.Contains(report, updateCommand) && strings.Contains(report, "\n+ "+c.unrecorded+"\n")) {
				t.Errorf("the report is: %s", report)
			}
			if after := string(fibtest.Must(os.ReadFile(path))); after != c.after {
				t.Errorf("the file is %q, want %q", after, c.after)
			}
		})
	}
}

func TestAnAbsentFileIsMadeAfresh(t *testing.T) {
	path := filepath.Join(t.TempDir(), "record.txt")
	if compare(path, []string{"a"}, false) == nil || compare(path, nil, true) == nil {
		t.Error("an absent file, or no facts at all, passed")
	}
	fibtest.Check(t, compare(path, []string{"a"}, true))
	fibtest.Check(t, compare(path, []string{"a"}, false))
}
