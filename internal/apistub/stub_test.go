package main

import (
	"go/ast"
	"go/parser"
	"go/token"
	"go/types"
	"testing"

	"github.com/scuta-dbproxy/scuta-dbproxy/internal/testkit"
)

// packageSet type-checks packages that import each other.
type packageSet map[string]*types.Package

func (s packageSet) Import(path string) (*types.Package, error) { return s[path], nil }

func (s packageSet) add(t *testing.T, path, source string) *types.Package {
	t.Helper()
	files := token.NewFileSet()
	file, err := parser.ParseFile(files, path, source, 0)
	testkit.Must(t, err)
	config := types.Config{Importer: s}
	s[path], err = config.Check(path, files, []*ast.File{file}, nil)
	testkit.Must(t, err)
	return s[path]
}

func TestAStubHasAllThatAnAliasPublishes(t *testing.T) {
	packages := packageSet{}
	packages.add(t, "other/clock", "package clock; type Time int")
	packages.add(t, "m/internal/impl", `package impl
		import "other/clock"
		type base struct{ At clock.Time; Shadowed int }
		func (base) Promoted() {}
		type Thing struct{ base; Shadowed string; hidden []int }
		func (*Thing) Close() error { return nil }
		func (*Thing) private() {}
		func Helper() {}`)
	s := newStub("m")
	s.addPackage(packages.add(t, "m/pub", `package pub
		import "m/internal/impl"
		const Limit = 3
		type Thing = impl.Thing
		func Open(names ...string) *Thing { return nil }`))

	testkit.Same(t, s.source(), `package api
import other_clock "other/clock"
const Pub_Limit  = 3
type internal_impl_Thing struct { At other_clock.Time; Shadowed string; _ func() }
func (*internal_impl_Thing) Close() error { panic(0) }
func (internal_impl_Thing) Promoted() { panic(0) }
type Pub_Thing = internal_impl_Thing
func Pub_Open(names ...string) *Pub_Thing { panic(0) }
`)
	packages.add(t, "api", s.source())
}
