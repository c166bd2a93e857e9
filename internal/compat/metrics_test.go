package compat

import (
	"go/ast"
	"go/types"
	"slices"
	"strings"
	"testing"

	"golang.org/x/tools/go/packages"
)

// TestMetricsRecord reads the source, since a scrape shows some metrics only in trouble.
func TestMetricsRecord(t *testing.T) {
	var facts []string
	for _, p := range project(t) {
		add := func(prefix string, name ast.Expr, labels []ast.Expr) {
			var names []string
			for _, label := range labels {
				names = append(names, constantText(t, p, label))
			}
			facts = append(facts, prefix+constantText(t, p, name)+"{"+strings.Join(set(names), ",")+"}")
		}
		for _, file := range p.Syntax {
			eachNode(file, func(call *ast.CallExpr) {
				switch {
				case types.TypeString(p.TypesInfo.TypeOf(call.Fun), nil) == module+"internal/observe.Sample":
					var labels []ast.Expr
					for pair := range slices.Chunk(call.Args[3:], 2) {
						labels = append(labels, pair[0])
					}
					for _, name := range valuesOf(p, file, call.Args[0]) {
						add("fibstore_", name, labels)
					}
				case types.ExprString(call.Fun) == "prometheus.NewHistogramVec":
					eachNode(call.Args[0], func(option *ast.KeyValueExpr) {
						if types.ExprString(option.Key) == "Name" {
							add("", option.Value, call.Args[1].(*ast.CompositeLit).Elts)
						}
					})
				}
			})
		}
	}
	Check(t, "records/metrics.txt", facts)
}

// valuesOf follows a function's first parameter to what its callers in the file give. Any other expr stands for itself.
func valuesOf(p *packages.Package, file *ast.File, expr ast.Expr) (values []ast.Expr) {
	if name, ok := expr.(*ast.Ident); ok {
		eachNode(file, func(call *ast.CallExpr) {
			if f, ok := p.TypesInfo.TypeOf(call.Fun).(*types.Signature); ok && f.Params().Len() > 0 && f.Params().At(0) == p.TypesInfo.Uses[name] {
				values = append(values, call.Args[0])
			}
		})
	}
	if values == nil {
		return []ast.Expr{expr}
	}
	return values
}
