package analysis

import (
	_ "embed" // the list of functions
	"strings"

	"github.com/pingcap/tidb/pkg/parser/ast"

	"github.com/scuta-dbproxy/scuta-dbproxy/internal/policy"
	"github.com/scuta-dbproxy/scuta-dbproxy/sqlcheck/internal/syntax"
)

//go:embed functions.txt
var functionList string

//go:embed keyword_functions.txt
var keywordFunctionList string

var builtins, keywordFunctions = wordSet(functionList), wordSet(keywordFunctionList)

// wordSet reads words, leaving out lines that start with #.
func wordSet(list string) map[string]bool {
	set := map[string]bool{}
	for line := range strings.Lines(list) {
		if !strings.HasPrefix(line, "#") {
			for word := range strings.FieldsSeq(line) {
				set[word] = true
			}
		}
	}
	return set
}

func (a *analyser) call(s *scope, n *ast.FuncCallExpr) {
	if len(n.Args) > 0 {
		if sequence, ok := n.Args[0].(*ast.TableNameExpr); ok {
			a.useSequence(a.tableName(sequence.Name.Schema.O, sequence.Name.Name.O), n.FnName.L)
			a.expr(s, n.Args[1:]...)
			return
		}
	}
	a.function(n.Schema.O, n.FnName.O)
	a.expr(s, n.Args...)
}

// function needs EXECUTE unless the function is built in. A name that the
// statement never spelled is the parser's own, as for DATE '...'.
func (a *analyser) function(database, name string) {
	name = strings.ToLower(name)
	if database != "" || !builtins[name] && a.calledNames[name] {
		a.execute(policy.Object{Scope: policy.OnFunction, Database: a.database(database), Name: name})
	}
}

// shadowedBuiltin needs EXECUTE on a stored function that has a built-in's name.
// Which of the two runs depends on the server's version, and even on spacing and quotes.
func (a *analyser) shadowedBuiltin(name string) {
	mayBeBuiltIn := builtins[name] || name == "rollup" || name == "cube"
	// These two are never shadowed. They must not depend on the current database,
	// since asking the server for that would change their values.
	if !mayBeBuiltIn || name == "row_count" || name == "found_rows" {
		return
	}
	object := policy.Object{Scope: policy.OnFunction, Database: a.database(""), Name: name}
	if a.lookUpRoutine(object) != nil {
		a.execute(object)
	}
}

// execute needs the right to run a routine, and notes what keeps the server from confining it.
func (a *analyser) execute(object policy.Object) {
	a.need(policy.Execute, object)
	switch routine := a.lookUpRoutine(object); {
	case routine == nil && !isASCII(object.Name):
		a.refuse(Uncheckable, "%v does not exist under just that name", object)
	case routine == nil:
		// It may be a loadable function, which would use the account's own privileges.
		a.result.Restricted = "call " + object.String() + ", which is neither stored nor known to be built in"
	case routine.Invoker:
		a.result.Invoker = object.String()
	}
}

func (a *analyser) lookUpRoutine(object policy.Object) *policy.Routine {
	routine, known := a.result.Routines[object]
	if !known && object.Database != "" {
		a.countLookup()
		routine = a.Schema.Routine(object)
		a.result.Routines[object] = routine
	}
	return routine
}

func (a *analyser) takeRoutine(scope policy.Scope, items *syntax.Items) policy.Object {
	database, name, ok := items.TakeName()
	a.expect(ok)
	return policy.Object{Scope: scope, Database: a.database(database), Name: strings.ToLower(name)}
}

func (a *analyser) callStatement(rest syntax.Items) {
	procedure := a.takeRoutine(policy.OnProcedure, &rest)
	if rest.At(0).IsGroup() {
		a.expressions(rest.Take().Inner)
	}
	a.expect(len(rest) == 0)
	a.execute(procedure)
}
