package analysis

import (
	_ "embed" // the list of variables
	"strings"

	"github.com/scuta-dbproxy/scuta-dbproxy/internal/dialect"
	"github.com/scuta-dbproxy/scuta-dbproxy/sqlcheck/internal/lex"
	"github.com/scuta-dbproxy/scuta-dbproxy/sqlcheck/internal/syntax"
)

//go:embed variables.txt
var variableList string

var freeVariables = wordSet(variableList)

// set analyses SET, after that word.
func (a *analyser) set(rest syntax.Items) {
	if a.Server.Has(dialect.SetStatement) && rest.Accept("STATEMENT") {
		assignments, statement, found := rest.Cut("FOR")
		a.expect(found)
		a.set(assignments)
		a.statement(statement)
		return
	}
	a.expect(len(rest) > 0)
	for _, assignment := range rest.Split() {
		a.assignment(assignment)
	}
}

// assignment analyses one item of SET.
func (a *analyser) assignment(rest syntax.Items) {
	system := rest.Accept("@@")
	if len(rest) > 1 && (!system || rest[1].Is(".")) {
		rest = a.skipSessionScope(rest)
	}
	switch first := rest.At(0); {
	case len(rest) == 2 && rest.HasAt(0, "ROLE", "NONE"):
	case first.IsAny("PASSWORD", "ROLE", "DEFAULT", "RESOURCE", "AUTHORIZATION"):
		a.refuse(Forbidden, "change its account's password, roles or resource group")
	case !system && !rest.At(1).IsAny("=", ":=") && first.IsAny("NAMES", "CHARACTER", "CHAR", "CHARSET", "TRANSACTION", "READ", "ISOLATION"):
		a.expectOnlyWords(rest)
	default:
		a.assignVariable(rest)
	}
}

// skipSessionScope skips the SESSION of SET SESSION a and SET @@session.a, and refuses any wider scope.
func (a *analyser) skipSessionScope(rest syntax.Items) syntax.Items {
	switch rest[0].Upper() {
	case "GLOBAL", "PERSIST", "PERSIST_ONLY":
		a.refuse(Forbidden, "change the server's settings")
	case "SESSION", "LOCAL":
		rest.Take()
		rest.Accept(".")
	}
	return rest
}

// assignVariable analyses variable = value.
func (a *analyser) assignVariable(rest syntax.Items) {
	variable := rest.Take()
	a.expect(variable.Kind == lex.Variable || variable.IsName())
	name := strings.ToLower(variable.Name())
	if variable.IsName() && !freeVariables[name] {
		a.result.Restricted = "set " + name
	}
	a.expect(rest.AcceptAny("=", ":=") && len(rest) > 0)
	if len(rest) > 1 || rest[0].Kind != lex.Word { // a lone word, such as ON, is a value
		defer setFor(&a.merging.inSubqueries, true)()
		a.expressions(rest)
	}
}
