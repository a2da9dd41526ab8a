package analysis

import (
	_ "embed" // the lists of functions and variables
	"strings"

	"github.com/scuta-dbproxy/scuta-dbproxy/sqlcheck/internal/lex"
	"github.com/scuta-dbproxy/scuta-dbproxy/sqlcheck/internal/syntax"
)

//go:embed variables.txt
var variableList string

var freeVariables = wordSet(variableList)

// set analyses SET, after that word.
func (a *analyser) set(rest syntax.Items) {
	if a.Server.MariaDB && rest.At(0).Is("STATEMENT") {
		end := rest.Index("FOR")
		a.expect(end < len(rest))
		a.set(rest[1:end])
		a.statement(rest[end+1:])
		return
	}
	a.expect(len(rest) > 0)
	for _, assignment := range rest.Split() {
		a.assignment(assignment)
	}
}

func (a *analyser) assignment(rest syntax.Items) {
	system := rest.Accept("@@")
	if word := rest.At(0).Upper(); len(rest) > 1 && (!system || rest[1].Is(".")) {
		switch word {
		case "GLOBAL", "PERSIST", "PERSIST_ONLY":
			a.refuse(Forbidden, "change the server's settings")
		case "SESSION", "LOCAL":
			rest.Take()
			rest.Accept(".")
		}
	}

	switch first := rest.At(0); {
	case len(rest) == 2 && rest.HasAt(0, "ROLE", "NONE"):
		return
	case first.IsAny("PASSWORD", "ROLE", "DEFAULT", "RESOURCE", "AUTHORIZATION"):
		a.refuse(Forbidden, "change its account's password, roles or resource group")
	case !system && !rest.At(1).IsAny("=", ":=") && first.IsAny("NAMES", "CHARACTER", "CHAR", "CHARSET", "TRANSACTION", "READ", "ISOLATION"):
		a.expectOnlyWords(rest)
		return
	case first.Kind == lex.Variable:
	case first.IsName():
		if name := strings.ToLower(first.Name()); !freeVariables[name] {
			a.result.Restricted = "set " + name
		}
	default:
		a.expect(false)
	}
	rest.Take()
	a.expect(rest.AcceptAny("=", ":=") && len(rest) > 0)
	if len(rest) > 1 || rest[0].Kind != lex.Word { // a lone word, such as ON, is a value
		defer a.mergeInSubqueries()()
		a.expressions(rest)
	}
}
