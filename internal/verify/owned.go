package verify

import (
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/scuta-dbproxy/scuta-dbproxy/internal/accounts"
	"github.com/scuta-dbproxy/scuta-dbproxy/internal/policy"
)

// checkOwners compares the owners in the tables' comments with the OWN rules, and so learns the callers.
func (v *verifier) checkOwners(ctx context.Context) error {
	owners := map[policy.Object]policy.Owner{}
	for _, database := range v.survey.Databases() {
		rows, err := v.conn.Rows(ctx, `
			SELECT TABLE_SCHEMA, TABLE_NAME, TABLE_COMMENT FROM information_schema.TABLES
			WHERE TABLE_SCHEMA = ? AND TABLE_TYPE IN ('BASE TABLE', 'SYSTEM VERSIONED') ORDER BY 2`, database)
		if err != nil {
			return err
		}
		for _, row := range rows {
			table := v.table(row[0], row[1])
			owner, comment := policy.CutOwner(row[2])
			switch {
			case table.Database != database:
			case owner == policy.Owner{}:
				v.checkUnowned(table, comment)
			default:
				owners[table] = owner
				v.checkOwned(table, owner, comment)
			}
		}
	}
	v.callers = callersOf(v.policy, owners)
	return nil
}

// checkUnowned reports a table that only an owner could use.
func (v *verifier) checkUnowned(table policy.Object, comment string) {
	if !policy.MatchesOwnRule(v.policy, table.Database, table.Name) {
		return
	}
	if policy.HasRule(v.policy, func(r policy.Rule) bool { return !r.Own && isOnTable(r, table) }) {
		return
	}
	for _, s := range policy.Sections(v.policy) {
		i := slices.IndexFunc(s.Written, func(r policy.Rule) bool { return isOnTable(r, table) })
		if i < 0 {
			continue
		}
		owner := policy.Owner{User: s.User, Compartment: s.Written[i].Compartment}
		remedy := "name it in a rule, or run "
		if owner.Compartment == policy.EachCompartment {
			owner.Compartment = "NAME"
			remedy = "name it in a rule, or, with a compartment's NAME, run "
		}
		v.report(Drift, "unowned-table", table, "it matches the OWN rule at "+v.policy.Place(s.Written[i].Line)+
			" but has no owner, so it is closed to every compartment", remedy+setComment(table, strings.TrimSuffix(owner.Mark()+" "+comment, " ")))
		v.closed[table] = true
		return
	}
}

// checkOwned reports a mark that gives nothing now, and would as soon as a rule matched it.
func (v *verifier) checkOwned(table policy.Object, owner policy.Owner, comment string) {
	applies := func(r policy.Rule) bool {
		return r.Own && isOnTable(r, table) && (r.Compartment == owner.Compartment || r.Compartment == policy.EachCompartment)
	}
	class := Information // another ring file may have the user
	if s := policy.SectionOf(v.policy, owner.User); s != nil {
		if slices.ContainsFunc(s.Written, applies) {
			return
		}
		class = Drift
	}
	v.report(class, "stale-owner", table, fmt.Sprintf("its comment gives it to %s/%s, but no OWN rule of that compartment matches it", owner.User, owner.Compartment),
		"add such a rule, or run "+setComment(table, comment))
}

// isOnTable reports whether a rule names or matches a table, and not only its database.
func isOnTable(r policy.Rule, table policy.Object) bool {
	return (r.Scope == policy.OnTable || r.Scope == policy.OnColumn) && policy.Match(r.Name, table.Name) && policy.Match(r.Database, table.Database)
}

// COMMENT takes no hexadecimal string, so this is not sqltext.QuoteString.
var commentEscaper = strings.NewReplacer(`\`, `\\`, `'`, `''`, "\n", `\n`, "\r", `\r`, "\t", `\t`, "\x00", `\0`)

func setComment(table policy.Object, comment string) string {
	return "ALTER TABLE " + policy.QuoteObject(table) + " COMMENT '" + commentEscaper.Replace(comment) + "'"
}

// checkOwnerForgery reports the rings whose own accounts can write an owner into a comment.
// In parse mode they have no accounts, and the checker stands before every statement.
func (v *verifier) checkOwnerForgery(context.Context) error {
	if v.deployment.SharedAccount != "" || !policy.HasOwnRules(v.policy) {
		return nil
	}
	for _, s := range policy.Sections(v.policy) {
		for _, r := range s.Rules {
			operations := r.Operation & (policy.Create | policy.Alter)
			if r.UpTo == 0 || operations == 0 || !policy.HasRule(v.policy, func(own policy.Rule) bool { return own.Own && overlap(r, own) }) {
				continue
			}
			v.report(Bypass, "forged-owner", v.policy.Place(r.Line),
				fmt.Sprintf("ring %d of %s has %v on tables that an OWN rule matches, so its account can say who owns them", r.UpTo, s.User, operations),
				"give that only to ring 0 or to a compartment, or keep the OWN pattern clear of these tables")
		}
	}
	return nil
}

// overlap reports whether a rule may reach a table that an OWN rule matches.
func overlap(r, own policy.Rule) bool {
	return accounts.Overlap(r.Database, own.Database) && (r.Scope == policy.OnDatabase || accounts.Overlap(r.Name, own.Name))
}
