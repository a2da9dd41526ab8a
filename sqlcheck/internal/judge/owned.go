package judge

import (
	"cmp"
	"slices"

	"github.com/scuta-dbproxy/scuta-dbproxy/internal/policy"
	"github.com/scuta-dbproxy/scuta-dbproxy/internal/ring"
	"github.com/scuta-dbproxy/scuta-dbproxy/sqlcheck/internal/analysis"
	"github.com/scuta-dbproxy/scuta-dbproxy/sqlcheck/internal/traits"
)

// A compartment owns a table if the table's comment says so. Replicas of the proxy judge by readings of
// that comment which may be [schema.MaxAge] old, so a name must not change hands sooner:
//
//   - A request that creates, renames or drops such a table first locks its name on the server.
//     It is judged by readings made under that lock, and holds it until it has run.
//   - If an owned table has left a name, the lock is kept until every older reading has expired.

// lookUpOwnable adds to a result the tables that could have an owner. The analysis looks up only those whose columns matter.
func (r *request) lookUpOwnable(result *analysis.Result, view *schemaView) {
	if !r.judge.hasOwnRules {
		return
	}
	for _, need := range result.Needs {
		name := tableOf(need.Object)
		if _, known := result.Tables[name]; known || !r.judge.isOwnable(need.Object) {
			continue
		}
		if len(result.Tables) >= maxOwnable {
			result.Refusal = uncheckable("it names more than the limit of %d tables that could have an owner", maxOwnable)
			return
		}
		result.Tables[name] = view.Table(name)
	}
}

const maxOwnable = 2048

func (j *Judge) isOwnable(o policy.Object) bool {
	return o.Name != "" && !policy.IsRoutine(o) && policy.MatchesOwnRule(j.Policy, o.Database, o.Name)
}

func ownerOf(table *analysis.Table) policy.Owner {
	if table == nil {
		return policy.Owner{}
	}
	owner, _ := policy.CutOwner(table.Comment)
	return owner
}

func (j *Judge) ownersOf(tables map[analysis.TableName]*analysis.Table) owners {
	var found owners
	for name, table := range tables {
		if compartment := ownerOf(table).Of(j.User); compartment != "" {
			if found == nil {
				found = owners{}
			}
			found[name] = compartment
		}
	}
	return found
}

func (r *request) claimant(name analysis.TableName) string {
	if r.subject.Ring == 0 {
		return ""
	}
	return policy.Claimant(r.judge.Policy, r.judge.User, r.subject, name.Database, name.Name)
}

// withOwners returns the needs as they are held once the names that the statement
// may give or take are locked. It returns nil if it has had to ask.
func (r *request) withOwners(n *needs) *needs {
	names := r.namesToLock(n)
	if len(names) == 0 {
		return n
	}
	tables := r.lockAndRead(names)
	if tables == nil {
		return nil
	}
	current := r.judge.ownersOf(n.Tables)
	if current == nil {
		current = owners{}
	}
	for name, table := range tables {
		current[name] = cmp.Or(r.effects.claimed[name], ownerOf(table).Of(r.judge.User))
	}
	if r.changesTables() {
		r.followOwners(n, tables, current)
	}
	return r.judge.needsWith(n.Result, current)
}

// changesTables reports whether the statement may create, rename or drop a table, or change its comment.
func (r *request) changesTables() bool {
	return r.statement.First.IsAny("CREATE", "ALTER", "RENAME", "DROP", "SET") && !r.isPlainSet()
}

// isPlainSet is false for MariaDB's SET STATEMENT ... FOR, which may hold DDL.
func (r *request) isPlainSet() bool {
	scanner := r.start
	return scanner.Next().Is("SET") && !scanner.Next().Is("STATEMENT")
}

// namesToLock also lists the tables that a compartment uses in a later statement of a request.
// By the time that runs, the table could otherwise have been dropped, and its name taken by another.
func (r *request) namesToLock(n *needs) []analysis.TableName {
	usesLater := len(r.subject.Compartments) > 0 && r.subject.Ring > n.upTo && (r.index > 0 || r.late)
	isDDL := r.changesTables()
	if !usesLater && !isDDL {
		return nil
	}
	var names []analysis.TableName
	for _, need := range n.Needs {
		name := tableOf(need.Object)
		changes := isDDL && changesTable(need)
		owned := n.owners[name] != "" || r.effects.claimed[name] != ""
		if (changes || usesLater && owned) && r.judge.isOwnable(need.Object) && r.mayChange(n, need) {
			names = append(names, name)
		}
	}
	// Every request locks in the same order.
	slices.SortFunc(names, func(a, b analysis.TableName) int {
		return cmp.Or(cmp.Compare(a.Database, b.Database), cmp.Compare(a.Name, b.Name))
	})
	return slices.Compact(names)
}

func changesTable(need analysis.Need) bool {
	return need.Scope == policy.OnTable && (need.Operation == policy.Create || need.Operation == policy.Drop || need.Operation == policy.Alter)
}

// mayChange keeps a request that is bound to be denied from locking the names of others.
func (r *request) mayChange(n *needs, need analysis.Need) bool {
	name := tableOf(need.Object)
	h := r.judge.holdersOf(need, n.owners)
	return h.include(r.subject) || r.effects.claimed[name] != "" || n.Tables[name] == nil && r.claimant(name) != "" ||
		need.Operation == policy.Create && r.subject.Compartments.Has(n.owners[name])
}

// lockAndRead returns the tables as they are under their locks, or nil if it has had to ask.
// A statement that is only being prepared changes nothing, and needs no lock.
func (r *request) lockAndRead(names []analysis.TableName) map[analysis.TableName]*analysis.Table {
	asked := false
	for _, name := range names {
		if !r.preparing && !r.Answers.Locked[name] {
			r.Questions = append(r.Questions, AskLock{name, r.claimant(name)})
			asked = true
		}
	}
	if asked {
		return nil
	}
	view := r.newSchemaView()
	tables := map[analysis.TableName]*analysis.Table{}
	for _, name := range names {
		tables[name] = view.tableJustNow(name)
	}
	if view.asked {
		return nil
	}
	return tables
}

// followOwners works out who owns the tables that DDL names, once it has run.
func (r *request) followOwners(n *needs, tables map[analysis.TableName]*analysis.Table, current owners) {
	ddl := traits.ReadTableDDL(r.start)
	for _, rename := range n.Renames {
		r.move(rename, tables, current)
	}
	for _, need := range n.Needs {
		name := tableOf(need.Object)
		table, locked := tables[name]
		switch {
		case need.Scope != policy.OnTable:
		case need.Operation == policy.Drop:
			r.vacate(name, table, locked, current)
		case need.Operation == policy.Create && ddl.Creates:
			r.markNew(n, name, ddl, locked && (table == nil || r.Vacated[name] != "" || current[name] != ""), current)
		case need.Operation == policy.Alter && ddl.Alters:
			r.keepMark(name, table, ddl)
		}
	}
}

// vacate follows a table that may be dropped or renamed.
func (r *request) vacate(name analysis.TableName, table *analysis.Table, locked bool, current owners) {
	switch {
	case !locked:
	case table == nil && current[name] == "" && r.statement.First.Is("DROP"):
		current[name] = r.claimant(name) // DROP TABLE IF EXISTS, which the lock keeps harmless
	case ownerOf(table) != policy.Owner{} || current[name] != "":
		put(&r.Vacated, name, current[name])
	}
}

// move follows a table to a new name. Its mark goes with it, so the name must be one that its owner could create.
// And the rest of the request is judged by one owner for each name, so the name must not have had another.
func (r *request) move(rename analysis.Rename, tables map[analysis.TableName]*analysis.Table, current owners) {
	to, mover := rename.To, current[rename.From]
	owner := ring.Subject{Ring: r.subject.Ring, Compartments: ring.Compartments(mover)}
	table, locked := tables[to]
	switch {
	case r.subject.Ring == 0:
	case current[to] != "" && current[to] != mover:
		r.refuse(forbidden("give the name %s, of a table of compartment %s, to a table that is not that compartment's", to.Name, current[to]))
	case mover == "":
	case policy.Claimant(r.judge.Policy, r.judge.User, owner, to.Database, to.Name) == "":
		r.refuse(forbidden("rename a table of compartment %s to %s, which that may not own", mover, to.Name))
	case locked && table == nil:
		current[to] = mover
		put(&r.effects.claimed, to, mover)
	}
}

func put[K comparable, V any](m *map[K]V, key K, value V) {
	if *m == nil {
		*m = map[K]V{}
	}
	(*m)[key] = value
}
