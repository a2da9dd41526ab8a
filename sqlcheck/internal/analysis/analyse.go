package analysis

import (
	"fmt"
	"sync/atomic"

	"github.com/pingcap/tidb/pkg/parser/ast"

	"github.com/scuta-dbproxy/scuta-dbproxy/internal/dialect"
	"github.com/scuta-dbproxy/scuta-dbproxy/internal/policy"
	"github.com/scuta-dbproxy/scuta-dbproxy/sqlcheck/internal/syntax"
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

// analyser is the state of one analysis.
type analyser struct {
	Context
	result Result
	listed map[needKey]bool // the needs that result has
	budget budget

	// What has been seen so far.
	calledNames     map[string]bool // every name that stands before a parenthesis, in lower case
	storedRelations []*relation     // every use of a table or view
	unresolvedNames []string        // columns that were found in no scope
	hasWith         bool
	hasPointInTime  bool // FOR SYSTEM_TIME, other than ALL
	merging         merging

	// What kind of statement it is.
	explaining bool
	// checksLocks says that FOR UPDATE needs a right to write, as it does only in SELECT and DO.
	checksLocks bool
	// orUpdate is UPDATE where that does in place of SELECT, by [dialect.UpdateOpensJoinedTables].
	orUpdate policy.Operation

	// Where in the statement the analysis is.
	inView bool // in the query of a view
	// tablesOnly drops the needs on columns and routines, for the EXPLAIN of a definer's view.
	tablesOnly bool
	// hypothetical is set while a name is followed to where it would lead if the schema
	// changed. Needs are then listed only as dependencies on their tables' columns.
	hypothetical bool

	// Work that is done once.
	skeletons    map[string]string
	tableColumns map[*Table]columnList
}

// Analyse lists what a shape needs.
func Analyse(shape []byte, context Context) (result *Result) {
	a := &analyser{
		Context:      context,
		result:       Result{Tables: map[TableName]*Table{}, Routines: map[policy.Object]*policy.Routine{}},
		listed:       map[needKey]bool{},
		budget:       budget{stepsLeft: baseSteps + stepsPerByte*len(shape)},
		calledNames:  map[string]bool{},
		skeletons:    map[string]string{},
		tableColumns: map[*Table]columnList{},
	}
	if a.Database != "" {
		a.Database = a.database(a.Database)
	}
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

func (a *analyser) parse(items syntax.Items) ast.StmtNode {
	a.step(1)
	statement, err := syntax.Parse(items, a.Server)
	if err != nil {
		a.refuse(Unparsed, "%v", err)
	}
	return statement
}

// setFor sets a variable, and returns a function that gives it its old value back.
func setFor[T any](variable *T, value T) (restore func()) {
	old := *variable
	*variable = value
	return func() { *variable = old }
}
