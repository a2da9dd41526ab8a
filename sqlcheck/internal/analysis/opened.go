package analysis

import (
	"slices"

	"github.com/scuta-dbproxy/scuta-dbproxy/grants"
)

// The servers check a table for the statement's own operation first, and its columns later. Their
// faults in that first check are followed here, so that both modes give one verdict.

// columnUse is one use of a relation's column.
type columnUse struct {
	name      string
	operation grants.Operation
	by        usage
}

// usage says what uses a column.
type usage uint8

const (
	byStatement usage = iota
	byView            // an invoker view's own query, which the server checks apart, but for a prepared UPDATE or DELETE
	byJoin            // USING or NATURAL, which the server checks only in a prepared statement
)

// usedBy says what uses columns from here on, and returns a function that undoes it.
func (a *analyser) usedBy(by usage) (restore func()) {
	was := a.by
	a.by = by
	return func() { a.by = was }
}

// opened goes over a relation's uses again, now that it is known what the server opens it for.
func (a *analyser) opened(r *relation, operations grants.Operation) {
	if a.Server.MariaDB {
		return
	}
	r.openedFor = operations
	for _, use := range r.uses {
		if use.by == byStatement || a.Executed && (use.by == byJoin || operations&grants.Insert == 0) {
			a.match(r, use.name, use.operation)
		}
	}
}

// openedFirst is for the table that a write names or joins first. If that lies behind a
// view, the servers take it for a target, whether or not it is one.
func (a *analyser) openedFirst(r *relation, operations grants.Operation, scope grants.Scope) {
	if r.first == nil {
		return
	}
	var chain []*relation
	behindView := false
	for ; r != nil; behindView, r = behindView || r.isView(), r.first {
		if chain = append(chain, r); behindView && r.checked && (!a.Server.MariaDB || !r.isView()) {
			a.need(operations, r.name.Object(scope))
			a.opened(r, operations)
		}
	}
	for _, r := range slices.Backward(chain) {
		a.opened(r, r.openedFor)
	}
}

// openedThrough is opened for a table and for those behind it.
func (a *analyser) openedThrough(r *relation, operations grants.Operation) {
	if r.base != nil {
		a.openedThrough(r.base, operations)
	}
	a.opened(r, operations)
}

// openedToUpdate is for the tables of an UPDATE, and the ones among them that it writes to.
func (a *analyser) openedToUpdate(joined, written []*relation, limited bool) {
	for i, r := range joined {
		if i > 0 && r.base != nil {
			a.opened(r.base, grants.Select)
		}
		a.opened(r, grants.Update)
	}
	a.openedFirst(joined[0], grants.Update, grants.OnAnyColumn)
	if a.Executed {
		for _, r := range written {
			a.openedThrough(r, grants.Update)
		}
	}
	if !a.Server.MariaDB {
		return
	}
	if view := joined[0]; view.base != nil && len(joined) == 1 {
		a.resolveAgain(view, limited)
	}
	for _, r := range written {
		for _, use := range r.uses {
			if a.step(1); a.Executed && r.checked && (!r.isView() || len(joined) > 1) && use.operation == grants.Update {
				a.add(Need{Access: r.access(use.name, grants.Select), OpenedFor: grants.Update, Spurious: true})
			}
		}
	}
}

// resolveAgain follows MariaDB, which resolves an invoker view's query again, as if its columns
// were being set, to look for a key or for a second use of the table behind it.
func (a *analyser) resolveAgain(view *relation, limited bool) {
	if limited {
		a.needBehind(view, grants.Update)
	}
	if slices.ContainsFunc(a.stored, func(r *relation) bool { return r != view.base && r.name == view.base.name }) {
		for _, use := range view.base.uses {
			a.needColumn(view.base, use.name, grants.Update)
		}
	}
}
