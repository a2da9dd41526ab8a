package judge

import (
	"runtime"
	"sync/atomic"

	"github.com/scuta-dbproxy/scuta-dbproxy/internal/policy"
	"github.com/scuta-dbproxy/scuta-dbproxy/sqlcheck/internal/analysis"
	"github.com/scuta-dbproxy/scuta-dbproxy/sqlcheck/internal/schema"
)

// needs is what a shape needs, and who holds that.
type needs struct {
	*analysis.Result
	holders
	owners owners
	// namesAbsent says that a name was not found, and may have been created since.
	namesAbsent bool
	// callsRoutine says that it runs a stored procedure or function.
	callsRoutine bool
	// misplaced is a routine of the ring file that would not run at the ring that the file gives it.
	misplaced string

	// readAt is the oldest of the readings that last bore the result out.
	readAt   atomic.Int64
	observed observers
}

// currentNeeds returns the needs of a shape on schema that is fresh enough, or nil
// if it has had to ask.
//
// A reading counts for [schema.MaxAge]. But DDL may bypass the proxy, so a verdict that a new
// table or column could overturn rests only on readings made after the request arrived.
func (r *request) currentNeeds(in setting, shape []byte) *needs {
	cache := &r.judge.cache
	n := cache.get(in, shape)
	if n != nil {
		isSettled := !n.namesAbsent && n.heldWithAnyColumnsBy(r.subject)
		// Needs that are getting old go the long way, which notes that their tables are in use.
		youngAfter := max(r.judge.Schema.FreshAfter(r.Arrived), r.Arrived-schema.Moment(schema.RefreshAge))
		if isSettled && schema.Moment(n.readAt.Load()) > youngAfter {
			return n
		}
	}
	// The first analysis may rest on readings that then turn out to be too old.
	for range 3 {
		if n == nil {
			n = r.analyse(in, shape, nil)
			if n == nil || n.Refusal == panicked || r.Cancelled.Load() {
				return n
			}
			cache.put(in, shape, n)
		}
		view := r.newSchemaView()
		unchanged := view.bearsOut(n, !n.heldWithAnyColumnsBy(r.subject))
		if view.asked {
			return nil
		}
		if unchanged {
			n.readAt.Store(int64(view.oldest))
			r.noteUse(n)
			return n
		}
		n = nil
	}
	return r.judge.newNeeds(&analysis.Result{Refusal: uncheckable("the tables that it names keep changing")})
}

// maxUsed bounds [Case.Used], which only saves time.
const maxUsed = 256

func (c *Case) noteUse(n *needs) {
	for name, table := range n.Tables {
		if table != nil && len(c.Used) < maxUsed {
			c.Used = append(c.Used, name)
		}
	}
	for object := range n.Routines {
		if len(c.Used) < maxUsed {
			c.Used = append(c.Used, analysis.TableName{Database: object.Database})
		}
	}
}

var panicked = uncheckable("the checker failed on it; please report the statement's shape")

// The parser takes a hundred times the size of a shape in memory, so large shapes take turns.
const largeShape = 64 << 10

var largeTurns = make(chan struct{}, max(runtime.GOMAXPROCS(0)/2, 1))

// analyse works out the needs of a shape afresh, or returns nil if it has had to ask.
func (r *request) analyse(in setting, shape []byte, temporary map[analysis.TableName]bool) (n *needs) {
	r.stepAsideIf(len(shape) > longShape || r.index > 0) // one request may hold many small statements
	if len(shape) > largeShape {
		largeTurns <- struct{}{}
		defer func() { <-largeTurns }()
	}
	defer func() {
		if recover() != nil { // the value may quote the statement, so it is not kept
			n = r.judge.newNeeds(&analysis.Result{Refusal: panicked})
		}
	}()
	view := r.newSchemaView()
	result := analysis.Analyse(shape, analysis.Context{
		Server: view.known.Server, LowerCase: view.known.LowerCase, Database: in.database, Executed: in.executed,
		Schema: view, Temporary: temporary, Cancelled: r.Cancelled,
	})
	r.lookUpOwnable(result, view)
	if view.asked {
		return nil
	}
	n = r.judge.newNeeds(result)
	n.readAt.Store(int64(view.oldest))
	return n
}

func (j *Judge) newNeeds(result *analysis.Result) *needs {
	return j.needsWith(result, j.ownersOf(result.Tables))
}

func (j *Judge) needsWith(result *analysis.Result, owners owners) *needs {
	n := &needs{Result: result, holders: j.holdersOfAll(result.Needs, owners), owners: owners, namesAbsent: result.Restricted != ""}
	for _, table := range result.Tables {
		n.namesAbsent = n.namesAbsent || table == nil
	}
	for object, routine := range result.Routines {
		n.callsRoutine = n.callsRoutine || routine != nil
		if j.section != nil && policy.RunsAtAnotherRing(j.section, object, routine) {
			n.misplaced = max(n.misplaced, object.String()) // the same one each time
		}
	}
	return n
}

// schemaView is the schema as one request may use it. For what it does not
// know it notes a question, and pretends that there is no such thing.
type schemaView struct {
	c     *Case
	known *schema.Known
	// recent is the moment after which a reading is fresh enough for most verdicts.
	recent schema.Moment

	asked  bool
	oldest schema.Moment // of the readings that it has given
}

func (r *request) newSchemaView() *schemaView {
	known := r.judge.Schema
	return &schemaView{c: r.Case, known: known, recent: known.FreshAfter(r.Arrived), oldest: schema.Forever}
}

func (v *schemaView) Table(name analysis.TableName) *analysis.Table {
	return v.tableAfter(name, v.recent)
}

func (v *schemaView) Routine(object policy.Object) *policy.Routine {
	return v.routineAfter(object, v.recent)
}

// An answer that was got for this request was asked for with the moment that mattered then.
// If another statement needs a later one, it is asked for again, once, as of the request's arrival.
func (v *schemaView) counts(at, after schema.Moment) bool { return at >= min(after, v.c.Arrived) }

func (v *schemaView) tableAfter(name analysis.TableName, after schema.Moment) *analysis.Table {
	reading, found := v.c.Answers.Tables[name]
	if !found || !v.counts(reading.At, after) {
		reading, found = v.known.Table(name, after)
	}
	if !found {
		v.ask(AskTable{name, after})
		return nil
	}
	v.oldest = min(v.oldest, reading.At)
	return reading.Value
}

func (v *schemaView) routineAfter(object policy.Object, after schema.Moment) *policy.Routine {
	reading, found := v.c.Answers.Routines[object.Database]
	if !found || !v.counts(reading.At, after) {
		reading, found = v.known.Routines(object.Database, after)
	}
	if !found {
		v.ask(AskRoutines{object.Database, after})
		return nil
	}
	v.oldest = min(v.oldest, reading.At)
	return reading.Value.Find(object)
}

func (v *schemaView) ask(q Question) {
	v.asked = true
	if last := len(v.c.Questions) - 1; last < 0 || v.c.Questions[last].needsSession() || v.c.Questions[last] != q {
		v.c.Questions = append(v.c.Questions, q)
	}
}

// tableJustNow returns a table as it was read after the request arrived.
func (v *schemaView) tableJustNow(name analysis.TableName) *analysis.Table {
	return v.tableAfter(name, max(v.recent, v.c.Arrived))
}

// bearsOut reports whether the schema still says all that the needs rest on.
func (v *schemaView) bearsOut(n *needs, columnsMatter bool) bool {
	justNow := max(v.recent, v.c.Arrived)
	unchanged := true
	for name, was := range n.Tables {
		after := v.recent
		if was == nil || columnsMatter {
			after = justNow
		}
		if v.tableAfter(name, after) != was {
			unchanged = false
		}
	}
	after := v.recent
	if n.Restricted != "" { // as for a function that was not found
		after = justNow
	}
	for object, was := range n.Routines {
		is := v.routineAfter(object, after)
		if is != was && (is == nil || was == nil || *is != *was) {
			unchanged = false
		}
	}
	return unchanged
}
