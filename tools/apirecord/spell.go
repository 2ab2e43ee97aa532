package main

import (
	"fmt"
	"go/types"
	"iter"
	"slices"
	"strings"
)

// spell writes a type without what makes no difference to programs: aliases, and
// the names of parameters and of unexported types. Type parameters go by their
// place, as $0 and $1.
func (d *description) spell(t types.Type) string {
	switch t := types.Unalias(t).(type) {
	case *types.Basic:
		if t.Kind() == types.Byte {
			return "byte"
		}
		return types.Typ[t.Kind()].Name() // rune is int32
	case *types.TypeParam:
		return fmt.Sprint("$", t.Index())
	case *types.Named:
		name, pkg := t.Obj().Name(), t.Obj().Pkg()
		if pkg != nil && !t.Obj().Exported() {
			name = "unexported"
		}
		if pkg != nil && pkg != d.pkg {
			name = d.packageName(pkg) + "." + name
		}
		return name + bracket(each(t.TypeArgs().Types(), d.spell))
	case *types.Pointer:
		return "*" + d.spell(t.Elem())
	case *types.Slice:
		return "[]" + d.spell(t.Elem())
	case *types.Array:
		return fmt.Sprintf("[%d]%s", t.Len(), d.spell(t.Elem()))
	case *types.Map:
		return "map[" + d.spell(t.Key()) + "]" + d.spell(t.Elem())
	case *types.Chan:
		kind := map[types.ChanDir]string{types.SendRecv: "chan", types.SendOnly: "chan<-", types.RecvOnly: "<-chan"}
		return kind[t.Dir()] + " (" + d.spell(t.Elem()) + ")"
	case *types.Signature:
		return "func" + d.signature(t)
	case *types.Struct:
		fields := each(t.Fields(), func(f *types.Var) string { return f.Name() + " " + d.spell(f.Type()) })
		return "struct{" + strings.Join(fields, "; ") + "}"
	case *types.Interface:
		if t.Empty() {
			return "any"
		}
		methods := each(t.Methods(), func(m *types.Func) string { return m.Name() + d.signature(m.Signature()) })
		return "interface{" + strings.Join(append(methods, d.typeTerms(t)...), "; ") + "}"
	case *types.Union:
		terms := each(t.Terms(), func(term *types.Term) string {
			if term.Tilde() {
				return "~" + d.spell(term.Type())
			}
			return d.spell(term.Type())
		})
		slices.Sort(terms)
		return strings.Join(terms, " | ")
	}
	panic(fmt.Sprintf("a type of the unknown kind %T", t))
}

// packageName leaves out where an internal package lies, which no program can tell.
func (d *description) packageName(pkg *types.Package) string {
	if isInternal(pkg.Path()) {
		return "internal/" + pkg.Name()
	}
	return strings.TrimPrefix(pkg.Path(), d.module+"/")
}

func (d *description) signature(s *types.Signature) string {
	typeOf := func(v *types.Var) string { return d.spell(v.Type()) }
	params, results := each(s.Params().Variables(), typeOf), each(s.Results().Variables(), typeOf)
	if last := len(params) - 1; s.Variadic() {
		params[last] = "..." + strings.TrimPrefix(params[last], "[]")
	}
	text := "(" + strings.Join(params, ", ") + ")"
	switch len(results) {
	case 0:
		return text
	case 1:
		return text + " " + results[0]
	}
	return text + " (" + strings.Join(results, ", ") + ")"
}

func (d *description) typeParams(list *types.TypeParamList) string {
	return bracket(each(list.TypeParams(), func(p *types.TypeParam) string { return d.spell(p) + " " + d.spell(p.Constraint()) }))
}

// typeTerms returns what a constraint asks for besides methods.
func (d *description) typeTerms(t *types.Interface) (terms []string) {
	for embedded := range t.EmbeddedTypes() {
		if i, ok := embedded.Underlying().(*types.Interface); !ok || !i.IsMethodSet() {
			terms = append(terms, d.spell(embedded))
		}
	}
	slices.Sort(terms)
	return terms
}

func each[T any](items iter.Seq[T], spell func(T) string) (texts []string) {
	for item := range items {
		texts = append(texts, spell(item))
	}
	return texts
}

func bracket(list []string) string {
	if len(list) == 0 {
		return ""
	}
	return "[" + strings.Join(list, ", ") + "]"
}
