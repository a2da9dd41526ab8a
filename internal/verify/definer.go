package verify

import (
	"fmt"
	"strings"

	"github.com/scuta-dbproxy/scuta-dbproxy/internal/policy"
	"github.com/scuta-dbproxy/scuta-dbproxy/internal/ring"
)

// checkProgram reports a program that runs with more rights than a ring or compartment that can start it, and
// that mentions something which that ring lacks. Going by names, it errs towards reporting.
func (v *verifier) checkProgram(c *caller, p program, all *schema) {
	if p.definer == "" || p.kind == routineKind && c.section.Lists(p.object) { // a listed routine is meant to
		return
	}
	for operation := range policy.Each(p.runBy) {
		account := policy.Account{User: c.section.User, Ring: c.leastOfItsOwn(operation, p.object), Host: v.deployment.Host}
		if account.Ring < 0 || isNoMorePrivileged(p.definer, account) {
			continue
		}
		reached := reachedBeyondRing(c, account.Ring, p, operation, all)
		if len(reached) == 0 {
			continue
		}
		message := fmt.Sprintf("%s can run it as %s, and so reach %s", c.at(account.Ring), p.definer, strings.Join(reached, ", "))
		remedy := fmt.Sprintf("if that is not meant, create it again with DEFINER=%v, or take it out of ring %d", account, account.Ring)
		if p.kind == routineKind {
			remedy = fmt.Sprintf("list it in the ring file as a gate, or give ring %d EXECUTE on single routines and not on *", account.Ring)
		}
		v.report(Bypass, p.kind, p.label, message, remedy)
		return
	}
}

// isNoMorePrivileged reports whether the definer is the account, or that of a less privileged ring.
func isNoMorePrivileged(definer string, account policy.Account) bool {
	for other := account; other.Ring <= ring.Max; other.Ring++ {
		if definer == other.Name()+"@"+other.Host {
			return true
		}
	}
	return false
}

// reachedBeyondRing lists what a program may do that the ring may not, when the ring runs it by the operation.
func reachedBeyondRing(c *caller, ring int, p program, operation policy.Operation, all *schema) []string {
	words := p.reachedWords(all.programs)
	own := policy.Parent(p.object)
	if p.kind == viewKind { // a write to it is a write to its tables
		words.add(operation.String())
		for _, column := range all.columns[own] {
			words[assignedTo(column)] = c.least(policy.Update, policy.ColumnOf(own, column)) >= ring
		}
	}
	var reached []string
	if words.has("prepare") || words.has("execute") {
		reached = append(reached, "whatever its dynamic SQL names")
	}
	for _, table := range all.tables {
		isItself := p.kind == viewKind && table == own
		if isItself || !words.has(table.Database) || !words.has(table.Name) {
			continue
		}
		if c.least(policy.TableOperations, policy.AnyColumnOf(table)) < ring {
			reached = append(reached, table.String())
			continue
		}
		reached = append(reached, lackedColumns(c, ring, table, all.columns[table], words)...)
		reached = append(reached, lackedWrites(c, ring, table, words)...)
	}
	return reached
}

// lackedColumns lists the columns of a table that the words may read or update, and the ring may not.
func lackedColumns(c *caller, ring int, table policy.Object, columns []string, words wordSet) []string {
	var lacked []string
	// A ring that updates no column at all is reported by lackedWrites.
	updatesSome := c.least(policy.Update, policy.AnyColumnOf(table)) >= ring
	for _, name := range columns {
		column := policy.ColumnOf(table, name)
		if (words.has("*") || words.has(name)) && c.least(policy.Select, column) < ring {
			lacked = append(lacked, column.String())
		}
		if updatesSome && words.has("update") && words.has(assignedTo(name)) && c.least(policy.Update, column) < ring {
			lacked = append(lacked, access(policy.Update, column).String())
		}
	}
	return lacked
}

// lackedWrites lists the writes that the words may make to a table, and the ring may not.
func lackedWrites(c *caller, ring int, table policy.Object, words wordSet) []string {
	var lacked []string
	for write := range policy.Each(policy.Insert | policy.Update | policy.Delete | policy.Drop | policy.Alter) {
		mentioned := words.has(write.String()) ||
			write == policy.Drop && words.has("truncate") ||
			write == policy.Delete && words.has("replace") && words.has("into")
		if mentioned && c.least(write, policy.AnyColumnOf(table)) < ring {
			lacked = append(lacked, access(write, table).String())
		}
	}
	return lacked
}
