package fibtest

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/fibstore/fibstore/fib"
	"github.com/fibstore/fibstore/internal/routefile"
)

// Missing ends a test that lacks something outside the project. On a user's
// machine that is a skip, and in CI a failure.
func Missing(t testing.TB, what string) {
	t.Helper()
	if os.Getenv("CI") != "" {
		t.Fatalf("CI must provide %s", what)
	}
	t.Skipf("needs %s", what)
}

// projectRoot is found from the folder where a test starts, since -trimpath hides that of the source.
var projectRoot = func() string {
	dir, _ := os.Getwd() // with none, no shared file is found
	for ; dir != filepath.Dir(dir); dir = filepath.Dir(dir) {
		if _, err := os.Stat(filepath.Join(dir, "internal/fibtest")); err == nil {
			break
		}
	}
	return dir
}()

// SharedFile returns the path of a file in ../shared/data, beside the project.
func SharedFile(t testing.TB, name string) string {
	t.Helper()
	path := filepath.Join(projectRoot, "../shared/data", name)
	if _, err := os.Stat(path); err != nil {
		Missing(t, "the real routing data in ../shared/data/"+name)
	}
	return path
}

// SharedTable reads one of the real tables, such as "dfz-2026".
func SharedTable(t testing.TB, name string) []fib.Edit {
	t.Helper()
	file := Must(os.Open(SharedFile(t, "tables/"+name+".txt.gz")))
	defer file.Close()
	return Must(routefile.ReadTable(file, routefile.Options{Name: name})).Edits
}

// Changes reads change lines.
func Changes(lines ...string) []fib.Edit {
	return Must(routefile.ReadChanges(strings.NewReader(strings.Join(lines, "\n")), routefile.Options{Name: "test"})).Edits
}
