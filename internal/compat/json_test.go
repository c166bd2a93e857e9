package compat

import (
	"cmp"
	"go/ast"
	"go/types"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"testing"

	"golang.org/x/tools/go/packages"
	"golang.org/x/tools/go/types/typeutil"
)

// printers are the command's functions that print JSON, with the place of the value among their arguments.
var printers = map[string]int{"report": 0, "jsonOf": 0, "reportFile": 1, "list": 1}

// TestJSONRecord reads the types that each verb's file prints, and so also sees the fields that are mostly left out.
func TestJSONRecord(t *testing.T) {
	all := project(t)
	o := output{t: t, p: all[slices.IndexFunc(all, func(p *packages.Package) bool { return p.PkgPath == module+"cmd/fibstore" })]}
	for _, file := range o.p.Syntax {
		verb := strings.TrimSuffix(filepath.Base(o.p.Fset.File(file.Pos()).Name()), ".go")
		eachNode(file, func(call *ast.CallExpr) {
			callee := typeutil.StaticCallee(o.p.TypesInfo, call)
			if callee == nil || callee.Pkg() != o.p.Types {
				return
			}
			if at, prints := printers[callee.Name()]; prints && callee.Name() == "list" {
				o.addType(verb+": $[]", o.p.TypesInfo.TypeOf(call.Args[at]).(*types.Named).TypeArgs().At(0))
			} else if prints {
				o.addValue(verb+": $", call.Args[at])
			}
		})
	}
	Check(t, "records/json.txt", o.facts)
}

type output struct {
	t     *testing.T
	p     *packages.Package
	facts []string
}

func (o *output) addValue(path string, value ast.Expr) {
	t := o.p.TypesInfo.TypeOf(value)
	literal, isLiteral := value.(*ast.CompositeLit)
	if _, isMap := t.(*types.Map); !isMap || !isLiteral {
		o.addType(path, t)
		return
	}
	for _, element := range literal.Elts {
		pair := element.(*ast.KeyValueExpr)
		o.addValue(path+"."+constantText(o.t, o.p, pair.Key), pair.Value)
	}
}

func (o *output) addType(path string, t types.Type) {
	add := func(kind string) { o.facts = append(o.facts, path+" "+kind) }
	if marshal, _, _ := types.LookupFieldOrMethod(t, true, nil, "MarshalText"); marshal != nil {
		add("string")
		return
	}
	switch t := t.Underlying().(type) {
	case *types.Basic:
		if t.Info()&types.IsNumeric != 0 {
			add("number")
		} else {
			add(types.Default(t).String())
		}
	case *types.Map:
		o.addType(path+".*", t.Elem())
	case *types.Pointer:
		o.addType(path, t.Elem())
	case interface{ Elem() types.Type }:
		o.addType(path+"[]", t.Elem())
	case *types.Struct:
		for i := range t.NumFields() {
			if field, tag := t.Field(i), jsonTag(t, i); field.Embedded() && tag == "" {
				o.addType(path, field.Type())
			} else if field.Exported() && tag != "-" {
				o.addType(path+"."+cmp.Or(tag, field.Name()), field.Type())
			}
		}
	}
}

func jsonTag(fields *types.Struct, i int) string {
	name, _, _ := strings.Cut(reflect.StructTag(fields.Tag(i)).Get("json"), ",")
	return name
}
