package compat

import (
	"go/ast"
	"go/constant"
	"os"
	"strings"
	"sync"
	"testing"

	"golang.org/x/tools/go/packages"

	"github.com/fibstore/fibstore/internal/fibtest"
)

const module = "github.com/fibstore/fibstore/"

func load(mode packages.LoadMode, goos, goarch string) ([]*packages.Package, error) {
	return packages.Load(&packages.Config{Mode: mode, Dir: "../..", Env: append(os.Environ(), "GOOS="+goos, "GOARCH="+goarch)}, "./...")
}

var loadLinux = sync.OnceValues(func() ([]*packages.Package, error) { return load(packages.LoadSyntax, "linux", "amd64") })

// project returns the module's packages, as they are on Linux.
func project(t *testing.T) []*packages.Package {
	all, err := loadLinux()
	fibtest.Check(t, err)
	if packages.PrintErrors(all) > 0 {
		t.FailNow()
	}
	for _, p := range all {
		_ = fibtest.Must(os.ReadDir(p.Dir)) // so that a new file voids go test's cached result
	}
	return all
}

// TestOtherPlatforms checks types only, at a fraction of the cost of compiling every dependency again.
func TestOtherPlatforms(t *testing.T) {
	for goos, goarch := range map[string]string{"darwin": "arm64", "windows": "amd64"} {
		all, err := load(packages.LoadTypes|packages.NeedDeps, goos, goarch)
		if fibtest.Check(t, err); len(all) == 0 || packages.PrintErrors(all) > 0 {
			t.Errorf("the module does not compile for %s/%s", goos, goarch)
		}
	}
}

func shortPath(path string) string { return strings.TrimPrefix(path, module) }

func eachNode[Node ast.Node](root ast.Node, visit func(Node)) {
	for node := range ast.Preorder(root) {
		if node, ok := node.(Node); ok {
			visit(node)
		}
	}
}

// constantText fails on what is known only at run time, since that could not be recorded.
func constantText(t *testing.T, p *packages.Package, expr ast.Expr) string {
	value := p.TypesInfo.Types[expr].Value
	if value == nil || value.Kind() != constant.String {
		t.Fatalf("%v: this name must be a constant", p.Fset.Position(expr.Pos()))
	}
	return constant.StringVal(value)
}
