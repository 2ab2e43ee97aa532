package main

import (
	"fmt"
	"go/types"
	"maps"
	"slices"
	"strings"
)

// A description collects the lines of one package.
type description struct {
	module string
	pkg    *types.Package
	lines  []string
}

func describePackage(module string, pkg *types.Package) []string {
	d := &description{module: module, pkg: pkg}
	for _, name := range pkg.Scope().Names() {
		if object := pkg.Scope().Lookup(name); object.Exported() {
			d.object(object)
		}
	}
	return d.lines
}

func (d *description) addf(format string, args ...any) {
	d.lines = append(d.lines, "pkg "+d.packageName(d.pkg)+", "+fmt.Sprintf(format, args...))
}

func (d *description) object(object types.Object) {
	name := object.Name()
	switch o := object.(type) {
	case *types.Const:
		d.addf("const %s %s = %s", name, d.spell(o.Type()), o.Val().ExactString())
	case *types.Var:
		d.addf("var %s %s", name, d.spell(o.Type()))
	case *types.Func:
		d.addf("func %s%s%s", name, d.typeParams(o.Signature().TypeParams()), d.signature(o.Signature()))
	case *types.TypeName:
		params := o.Type().(interface{ TypeParams() *types.TypeParamList }).TypeParams()
		name += d.typeParams(params)
		if o.IsAlias() {
			d.addf("type %s = %s", name, d.spell(o.Type()))
		}
		// An alias gets these lines too, as its target may have none of its own.
		d.definition(name, o.Type())
	}
}

func (d *description) definition(name string, t types.Type) {
	switch u := t.Underlying().(type) {
	case *types.Interface:
		d.interfaceType(name, u)
		return
	case *types.Struct:
		d.structType(name, t)
	default:
		d.addf("type %s %s", name, d.spell(u))
	}
	onValue := types.NewMethodSet(t)
	for method := range types.NewMethodSet(types.NewPointer(t)).Methods() {
		if m := method.Obj().(*types.Func); m.Exported() {
			receiver := name
			if onValue.Lookup(nil, m.Name()) == nil {
				receiver = "*" + name
			}
			d.addf("method (%s) %s%s", receiver, m.Name(), d.signature(m.Signature()))
		}
	}
}

func (d *description) interfaceType(name string, t *types.Interface) {
	var required []string
	for m := range t.Methods() {
		if m.Exported() {
			required = append(required, m.Name())
			d.addf("type %s interface, %s%s", name, m.Name(), d.signature(m.Signature()))
		}
	}
	if len(required) < t.NumMethods() { // Nobody else can implement it, so it may grow.
		required = []string{"unexported methods"}
	}
	d.addf("type %s interface { %s }", name, strings.Join(append(required, d.typeTerms(t)...), ", "))
}

func (d *description) structType(name string, t types.Type) {
	d.addf("type %s struct", name)
	if canCompare(t) {
		d.addf("type %s struct, comparable", name)
	}
	for field := range fieldNames(t, map[types.Type]bool{}) {
		object, depth, _ := types.LookupFieldOrMethod(t, true, nil, field)
		switch v, visible := object.(*types.Var); {
		case !visible: // hidden by a method, or ambiguous
		case len(depth) > 1: // A composite literal cannot name it.
			d.addf("type %s struct, promoted %s %s", name, field, d.spell(v.Type()))
		default:
			d.addf("type %s struct, %s %s", name, field, d.spell(v.Type()))
		}
	}
}

// canCompare judges a generic type by an instance with comparable arguments.
func canCompare(t types.Type) bool {
	if n, ok := t.(*types.Named); ok && n.TypeParams().Len() > 0 {
		// Without validation there is no error.
		t, _ = types.Instantiate(nil, n, slices.Repeat([]types.Type{types.Typ[types.Int]}, n.TypeParams().Len()), false)
	}
	return types.Comparable(t)
}

// fieldNames returns the exported names of the fields of t and of all it embeds.
func fieldNames(t types.Type, seen map[types.Type]bool) map[string]bool {
	if p, ok := t.Underlying().(*types.Pointer); ok {
		t = p.Elem()
	}
	s, ok := t.Underlying().(*types.Struct)
	if !ok || seen[s] {
		return nil
	}
	seen[s] = true
	names := map[string]bool{}
	for f := range s.Fields() {
		if f.Exported() {
			names[f.Name()] = true
		}
		if f.Embedded() {
			maps.Copy(names, fieldNames(f.Type(), seen))
		}
	}
	return names
}
