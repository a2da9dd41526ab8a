package main

import (
	"fmt"
	"go/types"
	"maps"
	"regexp"
	"slices"
	"strings"
)

// stub is a package that declares the exported names of a module, and every type of the module that they mention.
type stub struct {
	module       string
	packages     map[string]*types.Package // of the module, by path
	imports      map[string]bool           // the paths of other modules' packages
	declared     map[types.Object]bool
	declarations []string
}

func newStub(module string) *stub {
	return &stub{module: module, packages: map[string]*types.Package{}, imports: map[string]bool{}, declared: map[types.Object]bool{}}
}

func (s *stub) addPackage(pkg *types.Package) {
	for _, name := range pkg.Scope().Names() {
		if o := pkg.Scope().Lookup(name); o.Exported() {
			s.declare(o)
		}
	}
}

func (s *stub) source() string {
	lines := []string{"package api"}
	for _, path := range slices.Sorted(maps.Keys(s.imports)) {
		lines = append(lines, fmt.Sprintf("import %s %q", identifier(path), path))
	}
	return strings.Join(append(lines, s.declarations...), "\n") + "\n"
}

var punctuation = regexp.MustCompile(`\W`)

func identifier(path string) string { return punctuation.ReplaceAllString(path, "_") }

// nameOf returns an object's name in the stub, which is exported if other modules can name the object.
func (s *stub) nameOf(o types.Object) string {
	name := identifier(strings.TrimPrefix(o.Pkg().Path(), s.module+"/")) + "_" + o.Name()
	if !o.Exported() || isInternal(o.Pkg().Path()) {
		return name
	}
	return strings.ToUpper(name[:1]) + name[1:]
}

func (s *stub) add(format string, args ...any) {
	s.declarations = append(s.declarations, fmt.Sprintf(format, args...))
}

// declare adds an object unless the stub has it, and returns its name there.
func (s *stub) declare(o types.Object) string {
	name := s.nameOf(o)
	if s.declared[o] {
		return name
	}
	s.declared[o] = true
	switch o := o.(type) {
	case *types.Const:
		typ := s.spell(o.Type())
		if strings.HasPrefix(typ, "untyped ") {
			typ = ""
		}
		s.add("const %s %s = %s", name, typ, o.Val().ExactString())
	case *types.Var:
		s.add("var %s %s", name, s.spell(o.Type()))
	case *types.Func:
		s.addFunc(name, o)
	case *types.TypeName:
		if o.IsAlias() {
			s.add("type %s = %s", name, s.spell(types.Unalias(o.Type())))
		} else {
			s.addType(name, o.Type())
		}
	}
	return name
}

func (s *stub) addFunc(receiverAndName string, f types.Object) {
	s.add("func %s%s { panic(0) }", receiverAndName, strings.TrimPrefix(s.spell(f.Type()), "func"))
}

// addType spells out the fields and methods that a type has by embedding. The
// embedding itself cannot be kept, since the field would take the stub's name of its type.
func (s *stub) addType(name string, t types.Type) {
	if fields, isStruct := t.Underlying().(*types.Struct); isStruct {
		lines := s.exportedFields(t, fields, map[*types.Struct]bool{})
		if !types.Comparable(t) {
			lines = append(lines, "_ func()")
		}
		s.add("type %s struct { %s }", name, strings.Join(lines, "; "))
	} else {
		s.add("type %s %s", name, s.spell(t.Underlying()))
	}
	ofValue := types.NewMethodSet(t)
	for selection := range types.NewMethodSet(types.NewPointer(t)).Methods() {
		method := selection.Obj()
		receiver := "*" + name
		if ofValue.Lookup(method.Pkg(), method.Name()) != nil {
			receiver = name
		}
		if method.Exported() {
			s.addFunc("("+receiver+") "+method.Name(), method)
		}
	}
}

// exportedFields lists the fields, at any depth of embedding, that can be selected on outer.
func (s *stub) exportedFields(outer types.Type, fields *types.Struct, visited map[*types.Struct]bool) []string {
	visited[fields] = true
	var lines []string
	for field := range fields.Fields() {
		selected, _, _ := types.LookupFieldOrMethod(outer, true, field.Pkg(), field.Name())
		if field.Exported() && selected == field {
			lines = append(lines, field.Name()+" "+s.spell(field.Type()))
		}
		t := field.Type()
		if pointer, isPointer := t.(*types.Pointer); isPointer {
			t = pointer.Elem()
		}
		inner, isStruct := t.Underlying().(*types.Struct)
		if field.Embedded() && isStruct && !visited[inner] {
			lines = append(lines, s.exportedFields(outer, inner, visited)...)
		}
	}
	return lines
}

// ownType matches a type of the module as spell first writes it: <<path>>.Name.
var ownType = regexp.MustCompile(`<<([^>]+)>>\.([\pL\pN_]+)`)

// spell writes a type in the stub's names, and declares or imports what it mentions.
func (s *stub) spell(t types.Type) string {
	text := types.TypeString(t, func(pkg *types.Package) string {
		if !strings.HasPrefix(pkg.Path(), s.module+"/") {
			s.imports[pkg.Path()] = true
			return identifier(pkg.Path())
		}
		s.packages[pkg.Path()] = pkg
		return "<<" + pkg.Path() + ">>"
	})
	return ownType.ReplaceAllStringFunc(text, func(qualified string) string {
		m := ownType.FindStringSubmatch(qualified)
		return s.declare(s.packages[m[1]].Scope().Lookup(m[2]))
	})
}
