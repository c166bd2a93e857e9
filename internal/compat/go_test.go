package compat

import (
	"fmt"
	"go/ast"
	"go/parser"
	"go/token"
	"go/types"
	"slices"
	"strings"
	"testing"

	"github.com/fibstore/fibstore/internal/fibtest"
)

func TestGoRecord(t *testing.T) {
	var facts []string
	for _, p := range project(t) {
		if p.Name != "main" && !slices.Contains(strings.Split(p.PkgPath, "/"), "internal") {
			facts = append(facts, goFacts(p.Types, slices.ContainsFunc(p.Syntax, ast.IsGenerated))...)
		}
	}
	Check(t, "records/go.txt", facts)
}

// An exports gathers the facts of one package.
type exports struct {
	pkg *types.Package
	// generated is set where the interfaces grow with the protobuf schema.
	generated bool
	facts     []string
}

func goFacts(pkg *types.Package, generated bool) []string {
	e := exports{pkg: pkg, generated: generated}
	for _, name := range pkg.Scope().Names() {
		if !token.IsExported(name) {
			continue
		}
		switch object := pkg.Scope().Lookup(name).(type) {
		case *types.Const:
			e.add("const %s %s", name, e.spell(object.Type()))
			if name != "FormatVersion" && !strings.HasPrefix(name, "Max") { // these may rise
				e.add("const %s = %s", name, object.Val().ExactString())
			}
		case *types.Var:
			e.add("var %s %s", name, e.spell(object.Type()))
		case *types.Func:
			e.add("func %s%s%s", name, e.typeParameters(object.Signature().TypeParams()), e.signature(object))
		case *types.TypeName:
			e.addType(object)
		}
	}
	return e.facts
}

func (e *exports) add(format string, args ...any) {
	e.facts = append(e.facts, shortPath(e.pkg.Path())+": "+fmt.Sprintf(format, args...))
}

func (e *exports) addType(object *types.TypeName) {
	name, t := object.Name(), types.Unalias(object.Type())
	if object.IsAlias() {
		e.add("type %s = %s", name, e.spell(t))
	}
	head := name
	if named, ok := t.(*types.Named); ok {
		head += e.typeParameters(named.TypeParams())
	}
	switch under := t.Underlying().(type) {
	case *types.Interface:
		e.addInterface(head, under)
		return
	case *types.Struct:
		e.add("type %s struct", head)
		if types.Comparable(t) {
			e.add("type %s is comparable", name)
		}
		e.addFields(name, under)
	default:
		e.add("type %s %s", head, e.spell(under))
	}
	for receiver, t := range map[string]types.Type{name: t, "*" + name: types.NewPointer(t)} {
		for method := range types.NewMethodSet(t).Methods() {
			onValue := receiver != name && types.NewMethodSet(object.Type()).Lookup(e.pkg, method.Obj().Name()) != nil
			if method.Obj().Exported() && !onValue {
				e.add("method (%s) %s%s", receiver, method.Obj().Name(), e.signature(method.Obj().(*types.Func)))
			}
		}
	}
}

func (e *exports) addFields(owner string, fields *types.Struct) {
	for i := range fields.NumFields() {
		field := fields.Field(i)
		if field.Exported() {
			e.add("field %s.%s %s", owner, field.Name(), e.spell(field.Type()))
			if tag := jsonTag(fields, i); tag != "" && !e.generated {
				e.add("field %s.%s is %q in JSON", owner, field.Name(), tag)
			}
		} else if inner, ok := field.Type().Underlying().(*types.Struct); ok && field.Embedded() {
			e.addFields(owner, inner)
		}
	}
}

// addInterface also lists the methods in one line, which a new one changes: that breaks whoever implements it.
func (e *exports) addInterface(name string, methods *types.Interface) {
	e.add("type %s interface", name)
	var names []string
	for method := range methods.Methods() {
		if method.Exported() {
			names = append(names, method.Name())
			e.add("method (%s) %s%s", name, method.Name(), e.signature(method))
		}
	}
	if len(names) == methods.NumMethods() && !e.generated {
		e.add("type %s needs only {%s}", name, strings.Join(names, ", "))
	}
}

func (e *exports) typeParameters(list *types.TypeParamList) string {
	var all []string
	for parameter := range list.TypeParams() {
		all = append(all, e.spell(parameter)+" "+e.spell(parameter.Constraint()))
	}
	if all == nil {
		return ""
	}
	return "[" + strings.Join(all, ", ") + "]"
}

func (e *exports) signature(f *types.Func) string {
	return strings.TrimPrefix(e.spell(f.Type()), "func")
}

func (e *exports) spell(t types.Type) string {
	return types.TypeString(unnamed(t), func(p *types.Package) string {
		if p == e.pkg {
			return ""
		}
		return shortPath(p.Path())
	})
}

// unnamed drops the names of a function's parameters, which are no promise.
func unnamed(t types.Type) types.Type {
	signature, ok := t.(*types.Signature)
	if !ok {
		return t
	}
	strip := func(tuple *types.Tuple) *types.Tuple {
		var all []*types.Var
		for v := range tuple.Variables() {
			all = append(all, types.NewParam(token.NoPos, nil, "", unnamed(v.Type())))
		}
		return types.NewTuple(all...)
	}
	return types.NewSignatureType(nil, nil, nil, strip(signature.Params()), strip(signature.Results()), signature.Variadic())
}

func TestWhatBreaksGoPrograms(t *testing.T) {
	facts := func(source string) []string {
		files := token.NewFileSet()
		file := fibtest.Must(parser.ParseFile(files, "p.go", "package p;"+source, 0))
		return set(goFacts(fibtest.Must(new(types.Config).Check("p", files, []*ast.File{file}, nil)), false))
	}
	for _, c := range []struct {
		before, after string
		breaks        bool
	}{
		{"func F(a int, f func(b int))", "func F(x int, g func(y int))", false},
		{"func F(int)", "func F(int, ...int)", true},
		{"func F[T any](T) {}", "func F[T comparable](T) {}", true},
		{"const C = 1", "const C = 2", true},
		{"var V int", "var v int", true},
		{"type T struct{ A int }", "type T struct{ A, B, c int }", false},
		{"type T struct{ A int }", "type T struct{ A int; b []int }", true},
		{"type T struct{ A int `json:\"a\"` }", "type T struct{ A int `json:\"b\"` }", true},
		{"type T struct{ t }; type t struct{ A int }", "type T struct{ t }; type t struct{}", true},
		{"type T struct{ t }; type t int; func (t) M()", "type T struct{ t }; type t int", true},
		{"type T int; func (T) M()", "type T int; func (*T) M()", true},
		{"type T int; func (T) M()", "type T int; func (T) M(); func (*T) N()", false},
		{"type I interface{ M() }", "type I interface{ M(); N() }", true},
		{"type I interface{ M() }", "type I interface{ M(); n() }", true},
		{"type I interface{ m() }", "type I interface{ m(); N() }", false},
	} {
		if gone := without(facts(c.before), facts(c.after)); (len(gone) > 0) != c.breaks {
			t.Errorf("from %s to %s, these are gone: %q", c.before, c.after, gone)
		}
	}
}
