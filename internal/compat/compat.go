// Package compat holds the project to the records of what it has promised to
// users, one fact a line. Only tests import it. See docs/compatibility.md.
package compat

import (
	"errors"
	"flag"
	"fmt"
	"io/fs"
	"os"
	"slices"
	"strings"
	"testing"
)

const updateCommand = "go test ./internal/compat ./cmd/fibstore -run Record -record"

var update = flag.Bool("record", false, "add new facts to the records in internal/compat/records")

// Check fails unless the record at path has just these facts. With the -record
// flag it adds the new ones, but never takes a line away.
func Check(t testing.TB, path string, facts []string) {
	t.Helper()
	if err := compare(path, facts, *update); err != nil {
		t.Error(err)
	}
}

func compare(path string, facts []string, add bool) error {
	if len(facts) == 0 {
		return fmt.Errorf("no facts were found for %s", path)
	}
	text, err := os.ReadFile(path)
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	recorded := set(strings.FieldsFunc(string(text), func(r rune) bool { return r == '\n' || r == '\r' }))
	facts = set(facts)
	var broken, unrecorded error
	if gone := without(recorded, facts); len(gone) > 0 {
		broken = fmt.Errorf("BREAK: %s promises these, which are gone or changed:\n- %s", path, strings.Join(gone, "\n- "))
	}
	if fresh := without(facts, recorded); add {
		unrecorded = os.WriteFile(path, []byte(strings.Join(set(append(recorded, fresh...)), "\n")+"\n"), 0o644)
	} else if len(fresh) > 0 {
		unrecorded = fmt.Errorf("%s lacks these:\n+ %s\nTo promise them for good, run: %s", path, strings.Join(fresh, "\n+ "), updateCommand)
	}
	return errors.Join(broken, unrecorded)
}

func set(lines []string) []string { return slices.Compact(slices.Sorted(slices.Values(lines))) }

func without(lines, sorted []string) []string {
	return slices.DeleteFunc(slices.Clone(lines), func(line string) bool {
		_, found := slices.BinarySearch(sorted, line)
		return found
	})
}
