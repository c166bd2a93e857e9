package layering

import (
	"fmt"
	"go/parser"
	"go/token"
	"io/fs"
	"maps"
	"os"
	"path"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/fibstore/fibstore/internal/fibtest"
)

const module = "github.com/fibstore/fibstore/"

// layers lists the packages from the bottom. One may import its own layer and those before it.
// A name covers the packages under it too, and the longest that fits counts.
var layers = [][]string{
	{"internal/bitpack", "internal/codec", "internal/durable", "internal/fault", "internal/transport", "internal/wait"},
	{"fib"},
	{"pdag"},
	{"xbwb"},
	{"blob"},
	{"wal", "internal/boltfile"},
	{"snapshot"},
	{"raftfsm"},
	{"api"},
	{"client"},
	{"card"},
	{"export"},
	{"internal", "export/kernel/internal/routertest"},
	{"cmd"},
	{"chaos"},
	{"bench"},
}

// confined names the only packages of the product that may import each of these.
var confined = map[string][]string{
	"github.com/hashicorp/raft":        {"raftfsm", "internal/node"},
	"github.com/hashicorp/raft-boltdb": {"internal/node"},
	"go.etcd.io/bbolt":                 {"wal", "internal/boltfile", "internal/node"},
	"github.com/spf13/cobra":           {"cmd/fibstore"},
	"github.com/cilium/ebpf":           {"export/kernel/xdp"},
	"unsafe":                           {"blob", "export/fpga", "export/kernel/kmod", "export/kernel/xdp", "api", "internal/peerapi"},
	"C":                                nil,
}

// light lists all of the project that a program links by importing each of these.
var light = map[string][]string{
	"blob":   lookups,
	"client": append([]string{"blob", "api", "internal/transport"}, lookups...),
}

var lookups = []string{"fib", "pdag", "xbwb", "internal/bitpack", "internal/codec", "internal/fault"}

// A graph has each package's imports. The project's own lack the module's path.
type graph map[string][]string

func TestImports(t *testing.T) {
	g := readGraph(t)
	if !slices.Contains(g["blob"], "pdag") {
		t.Fatalf("the sources were not read: %v", g)
	}
	for _, fault := range g.faults() {
		t.Error(fault)
	}
}

func TestWrongImportsAreCaught(t *testing.T) {
	for _, c := range []struct{ from, to, want string }{
		{"pdag", "blob", "pdag imports blob, which is in a later layer"},
		{"card", "internal/node", "card imports internal/node, which is in a later layer"},
		{"internal/server", "go.etcd.io/bbolt/errors", "internal/server imports go.etcd.io/bbolt/errors, which is only for"},
		{"fib", "unsafe", "fib imports unsafe, which is only for"},
		{"api", "raftfsm", "client pulls in raftfsm, by way of api"},
		{"newcomer", "fib", "newcomer is in no layer"},
	} {
		g := readGraph(t)
		g[c.from] = append(g[c.from], c.to)
		if faults := strings.Join(g.faults(), "\n"); !strings.Contains(faults, c.want) {
			t.Errorf("want %q, got:\n%s", c.want, faults)
		}
	}
}

// readGraph takes the files of every platform and build tag, but no tests.
func readGraph(t *testing.T) graph {
	g, root := graph{}, os.DirFS("../..")
	fibtest.Check(t, fs.WalkDir(root, ".", func(name string, entry fs.DirEntry, err error) error {
		if err == nil && entry.IsDir() && name != "." && (entry.Name() == "testdata" || entry.Name()[0] == '.') {
			return fs.SkipDir
		}
		if err != nil || !strings.HasSuffix(name, ".go") || strings.HasSuffix(name, "_test.go") {
			return err
		}
		imports := g[path.Dir(name)]
		for _, spec := range fibtest.Must(parser.ParseFile(token.NewFileSet(), name, fibtest.Must(fs.ReadFile(root, name)), parser.ImportsOnly)).Imports {
			imports = append(imports, strings.TrimPrefix(fibtest.Must(strconv.Unquote(spec.Path.Value)), module))
		}
		g[path.Dir(name)] = slices.Compact(slices.Sorted(slices.Values(imports)))
		return nil
	}))
	return g
}

func (g graph) faults() (faults []string) {
	add := func(format string, args ...any) { faults = append(faults, fmt.Sprintf(format, args...)) }
	for _, from := range slices.Sorted(maps.Keys(g)) {
		if layerOf(from) < 0 {
			add("%s is in no layer", from)
		}
		for _, to := range g[from] {
			if _, ours := g[to]; ours && layerOf(to) > layerOf(from) {
				add("%s imports %s, which is in a later layer", from, to)
			}
			for library, users := range confined {
				if within(to, library) && !slices.Contains(users, from) && !within(from, "bench") {
					add("%s imports %s, which is only for %v", from, to, users)
				}
			}
		}
	}
	for name, allowed := range light {
		for _, from := range append([]string{name}, allowed...) {
			for _, to := range g[from] {
				if _, ours := g[to]; ours && !slices.Contains(allowed, to) {
					add("%s pulls in %s, by way of %s", name, to, from)
				}
			}
		}
	}
	return faults
}

func within(name, tree string) bool { return strings.HasPrefix(name+"/", tree+"/") }

func layerOf(name string) int {
	for ; name != "."; name = path.Dir(name) {
		if at := slices.IndexFunc(layers, func(layer []string) bool { return slices.Contains(layer, name) }); at >= 0 {
			return at
		}
	}
	return -1
}
