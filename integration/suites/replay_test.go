//go:build suites

package suites

import (
	"errors"
	"fmt"
	"strings"
	"time"
	"unicode"

	"github.com/scuta-dbproxy/scuta-dbproxy/integration/internal/testbed"
)

// fileTimeLimit ends a file whose statements are each quick enough, but slow together.
const fileTimeLimit = 3 * time.Minute

var (
	errSessionLost = errors.New("a session was lost")
	errTooSlow     = errors.New("it is too slow")
)

// replay is one file's run on a stage.
type replay struct {
	*stage
	file    string
	results *tally
	policy  *policy
	state   state
	tables  []table
	changed bool  // there was DDL since tables was read
	failure error // why the rest of the file cannot be replayed
}

// play replays the chosen sample of a file, and counts the verdicts.
func (s *stage) play(f file, chosen settings, results *tally) {
	steps, sampled := sample(distinctSteps(f.statements), chosen.limit, chosen.sample)
	if len(steps) == 0 {
		return
	}
	results.files++
	if sampled {
		results.filesSampled++
	}
	r := &replay{stage: s, file: f.name, results: results, policy: newPolicy(f.name), changed: true}
	if err := s.reset(); err != nil {
		s.restart()
		r.fail(s.reset())
	}
	r.readState()
	deadline := time.Now().Add(fileTimeLimit)
	for i := 0; i < len(steps) && r.failure == nil; i++ {
		r.run(steps[i])
		if time.Now().After(deadline) {
			r.fail(errTooSlow)
		}
	}
	if r.failure != nil {
		results.abandoned = append(results.abandoned, fmt.Sprintf("%s: %.400v", f.name, r.failure))
	}
	if errors.Is(r.failure, errSessionLost) {
		s.restart()
	}
}

// fail keeps the first error that is not nil.
func (r *replay) fail(err error) {
	if isLost(err) && !errors.Is(err, errTooSlow) {
		err = fmt.Errorf("%w: %w", errSessionLost, err)
	}
	if r.failure == nil {
		r.failure = err
	}
}

func (r *replay) run(s step) {
	switch s.kind {
	case definition:
		r.define(s.statement)
	case setting:
		_ = r.build(s.statement) // the state that it leaves is what counts
		r.readState()
	case judged:
		r.catchUp()
		r.judge(s.statement)
	}
}

func (r *replay) build(statement string) error {
	err := r.builder.exec(statement)
	if isLost(err) {
		r.fail(err)
	}
	return err
}

// define runs DDL, which may fail. Temporary tables become ordinary ones, which every session sees.
func (r *replay) define(statement string) {
	const engineCannot = 1178 // MySQL's MyISAM has no partitions
	r.changed = true
	statement = temporary.ReplaceAllString(statement, "$1")
	if testbed.ErrorNumber(r.build(statement)) == engineCannot {
		_ = r.build("SET default_storage_engine = InnoDB")
		_ = r.build(statement)
	}
}

func (r *replay) readState() {
	rows, err := r.builder.query("SELECT CAST(@@sql_mode AS BINARY), CAST(@@character_set_client AS BINARY)")
	if err != nil {
		r.fail(err)
		return
	}
	r.state = state{rows[0][0], rows[0][1]}
}

// catchUp extends the ring file and the ring accounts' grants to what DDL has created.
func (r *replay) catchUp() {
	if !r.changed {
		return
	}
	r.changed = false
	tables, err := r.readTables()
	r.fail(err)
	r.tables = nil
	for _, t := range tables {
		if r.cover(t) {
			r.tables = append(r.tables, t)
		} else {
			r.drop(t)
		}
	}
	if r.failure == nil {
		r.failure = r.reload(r.policy)
	}
}

// cover gives the rings their rights on a table, and reports whether it could.
// The servers list the columns of some invalid views and MERGE tables but grant
// nothing on them, and a ring file cannot spell a name with a control character.
func (r *replay) cover(t table) bool {
	rules := r.policy.missingRules(t)
	if len(rules) == 0 {
		return true
	}
	if strings.ContainsFunc(t.name+strings.Join(t.columns, ""), unicode.IsControl) {
		return false
	}
	var grants strings.Builder
	for ring := tableRing; ring <= lastRing; ring++ {
		grants.WriteString(grant(ringAccount(ring), ring, rules))
	}
	if r.root.exec(grants.String()) != nil {
		return false
	}
	r.policy.add(rules)
	return true
}

func (r *replay) drop(t table) {
	if t.kind == "VIEW" {
		r.fail(r.root.exec("DROP VIEW " + quote(t.name)))
	} else {
		r.fail(r.root.exec("DROP TABLE " + quote(t.name)))
	}
}

// namedTables returns the tables that a statement may use: those that it names, or all if it names a view.
func (r *replay) namedTables(statement string) (tables []table, view bool) {
	words := wordsOf(statement)
	for _, t := range r.tables {
		if words[strings.ToLower(t.name)] {
			tables = append(tables, t)
			view = view || t.kind == "VIEW"
		}
	}
	if view {
		return r.tables, true
	}
	return tables, false
}

// send runs a query or DML, and takes out the rows that it added. Privileges do
// not depend on rows, and on empty tables each ring meets the same state, quickly.
func (r *replay) send(s *session, statement string) error {
	if r.failure != nil {
		return r.failure
	}
	err := s.execIn(r.state, statement)
	if isLost(err) {
		r.fail(fmt.Errorf("%s, %.200q: %w", s.name, statement, err))
	}
	if r.failure != nil || isRefusal(err) || !addsRows.MatchString(statement) {
		return err
	}
	tables, _ := r.namedTables(statement)
	for _, t := range tables {
		if t.kind != "VIEW" && t.kind != "SEQUENCE" {
			_ = r.root.exec("DELETE FROM " + quote(t.name)) // some engines and triggers forbid it
		}
	}
	return err
}
