package analysis

import (
	"fmt"
	"strings"
	"sync/atomic"

	"github.com/pingcap/tidb/pkg/parser/ast"

	"github.com/scuta-dbproxy/scuta-dbproxy/grants"
	"github.com/scuta-dbproxy/scuta-dbproxy/internal/dialect"
	"github.com/scuta-dbproxy/scuta-dbproxy/sqlcheck/internal/lex"
	"github.com/scuta-dbproxy/scuta-dbproxy/sqlcheck/internal/syntax"
)

// Limits on the work that one statement may cause.
const (
	baseSteps    = 2_000_000
	stepsPerByte = 32     // of the shape
	maxDepth     = 10_000 // of the syntax tree, which operators deepen without parentheses
	maxLookups   = 512
	maxNameSize  = 1024
)

// Context is what a statement's meaning depends on besides its shape.
type Context struct {
	Server    dialect.Server
	LowerCase bool // lower_case_table_names
	Database  string
	// Executed says that the statement was prepared earlier, and is now being run.
	Executed bool
	Schema   Schema
	// Temporary holds the names that stand for temporary tables, on which the
	// servers check no privilege.
	Temporary map[TableName]bool
	// Cancelled, if set, ends the analysis with a refusal once it is true.
	Cancelled *atomic.Bool
}

type analyser struct {
	Context
	result Result
	listed map[needKey]bool

	called     map[string]bool // every name that stands before a parenthesis, in lower case
	stored     []*relation     // every table and view that the statement uses
	unresolved []string        // names that were found in no scope
	explaining bool
	by         usage // of the columns at hand
	historical bool  // the statement has FOR SYSTEM_TIME
	// checksLocks says that FOR UPDATE needs a right to write, as it does only in SELECT and DO.
	checksLocks bool
	// tablesOnly drops the needs on columns and routines.
	tablesOnly bool
	merging    merging
	// orUpdate is UPDATE in MySQL's UPDATE of several tables, where that will do for a table that is only joined.
	orUpdate grants.Operation
	// watching turns needs into mere notes that a change of the schema could bring them.
	watching        bool
	skeletons       map[string]string
	steps, maxSteps int
	depth           int
}

type needKey struct {
	grants.Access
	orColumns, hasColumns, ownRule, spurious bool
	openedFor                                grants.Operation
}

// Analyse lists what a shape needs.
func Analyse(shape []byte, context Context) (result *Result) {
	a := &analyser{Context: context, listed: map[needKey]bool{}, called: map[string]bool{}, skeletons: map[string]string{}}
	a.maxSteps = baseSteps + stepsPerByte*len(shape)
	if a.Database != "" {
		a.Database = a.database(a.Database)
	}
	a.result.Tables, a.result.Routines = map[TableName]*Table{}, map[grants.Object]*grants.Routine{}
	defer func() {
		switch stop := recover().(type) {
		case nil:
		case *Refusal:
			a.result.Refusal = stop
		default:
			panic(stop)
		}
		result = a.result.detached()
	}()
	a.statement(a.tree(shape))
	a.needUnresolved()
	return result
}

// refuse ends the analysis. It panics, since the recursion is too deep to thread errors through.
func (a *analyser) refuse(kind RefusalKind, format string, args ...any) {
	panic(&Refusal{kind, fmt.Sprintf(format, args...)})
}

// expect refuses a statement that does not go on as the grammar says.
func (a *analyser) expect(ok bool) {
	if !ok {
		a.refuse(Unparsed, "its syntax is wrong or unknown")
	}
}

func (a *analyser) unknownNode(node any) {
	a.refuse(Unparsed, "it has a construct (%T) that the checker does not know", node)
}

func (a *analyser) step(n int) {
	a.steps += n
	if a.steps > a.maxSteps {
		a.refuse(Uncheckable, "resolving its names takes more than the limit of %d steps, and %d for each byte", baseSteps, stepsPerByte)
	}
	if a.Cancelled != nil && a.Cancelled.Load() {
		a.refuse(Uncheckable, "its client has gone")
	}
}

// descend guards the recursion. Call the function that it returns on the way back.
func (a *analyser) descend() func() {
	a.step(1)
	if a.depth++; a.depth > maxDepth {
		a.refuse(Uncheckable, "it nests deeper than the limit of %d operations", maxDepth)
	}
	return a.ascend
}

func (a *analyser) ascend() { a.depth-- }

// tree reads a shape, and shuts the doors that may stand anywhere in it.
func (a *analyser) tree(shape []byte) syntax.Items {
	items, err := syntax.Tree(shape, a.Server)
	if err != nil {
		a.refuse(Unparsed, "%v", err)
	}
	for run, i := range items.Walk() {
		switch item := run[i]; {
		case item.IsName() && len(item.Text) > maxNameSize:
			a.refuse(Uncheckable, "it has a name longer than the limit of %d bytes", maxNameSize)
		case item.Is("INTO") && run.At(i+1).IsAny("OUTFILE", "DUMPFILE") && run.At(i+2).Kind == lex.String:
			a.refuse(Forbidden, "write files on the server")
		case item.Is(":=") && run.At(i-1).Kind == lex.Variable && (!run.At(0).Is("SET") || !run.At(i-2).IsAny("SET", ",")):
			a.merging.forbidden = true
		case item.IsQuery() && run.At(i-1).IsAny("IN", "ANY", "SOME", "ALL", "EXISTS"):
			a.merging.semijoins = true
		case item.Is("SYSTEM_TIME") && run.At(i-1).Is("FOR"):
			a.historical = true
		case item.Is("STRAIGHT_JOIN") && run.At(i-1).IsAny("SELECT", "ALL", "DISTINCT", "DISTINCTROW", "HIGH_PRIORITY"):
			a.merging.straight = true
		case item.IsName() && run.At(i+1).IsGroup():
			name := strings.ToLower(item.Name())
			if name == "load_file" {
				a.refuse(Forbidden, "read files on the server")
			}
			a.called[name] = true
			if !run.At(i-1).IsAny(".", "INTO", "TABLE", "EXISTS", "REFERENCES", "KEY", "INDEX", "CALL") {
				a.shadowedBuiltin(name)
			}
		}
	}
	return items
}

func (a *analyser) parse(items syntax.Items) ast.StmtNode {
	statement, err := syntax.Parse(items, a.Server)
	if err != nil {
		a.refuse(Unparsed, "%v", err)
	}
	return statement
}

func (a *analyser) add(need Need) {
	if a.tablesOnly && need.Scope != grants.OnAnyColumn && need.Operation != grants.ShowView {
		return
	}
	if need.OpenedFor&need.Operation != 0 || a.by == byJoin && !a.Executed {
		need.OpenedFor = 0
	}
	if a.watching {
		need.OrColumns, need.Columns, need.OpenedFor = true, nil, 0
	}
	key := needKey{need.Access, need.OrColumns, len(need.Columns) > 0, need.OwnRule, need.Spurious, need.OpenedFor}
	if !a.listed[key] {
		a.listed[key] = true
		a.result.Needs = append(a.result.Needs, need)
	}
}

func (a *analyser) need(operation grants.Operation, object grants.Object) {
	a.add(Need{Access: grants.Access{Operation: operation, Object: object}})
}

// needEach needs all of the operations, where need takes any one.
func (a *analyser) needEach(object grants.Object, operations ...grants.Operation) {
	for _, operation := range operations {
		a.need(operation, object)
	}
}

// fold spells the name of a database, table or alias as the server compares it.
func (a *analyser) fold(name string) string {
	if a.LowerCase {
		return strings.ToLower(name)
	}
	return name
}

// database fills in the current database.
func (a *analyser) database(name string) string {
	switch {
	case strings.EqualFold(name, informationSchema):
		return informationSchema
	case name != "":
		return a.fold(name)
	}
	a.result.UsesDatabase = true
	return a.Database
}

func (a *analyser) tableName(database, name string) TableName {
	return TableName{a.database(database), a.fold(name)}
}

func (a *analyser) takeTableName(items *syntax.Items) TableName {
	database, name, ok := items.TakeName()
	a.expect(ok)
	return a.tableName(database, name)
}

func (a *analyser) lookUpTable(name TableName) *Table {
	table, known := a.result.Tables[name]
	if !known && name.Database != "" {
		a.countLookup()
		table = a.Schema.Table(name)
		a.result.Tables[name] = table
	}
	return table
}

func (a *analyser) countLookup() {
	if len(a.result.Tables)+len(a.result.Routines) >= maxLookups {
		a.refuse(Uncheckable, "it names more than the limit of %d tables and routines", maxLookups)
	}
}
