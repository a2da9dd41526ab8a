package isolation

import (
	"fmt"
	"slices"
	"strings"

	"github.com/scuta-dbproxy/scuta-dbproxy/integration/internal/testbed"
)

// confinement is a set of rights, and the way in which a session comes to have just those.
type confinement struct {
	name      string
	mode      testbed.Mode
	loginRing int
	comment   string // starts each request
	holder    string // the first field of the rules that give the rights
	rights    rights

	// otherRules go into the ring file too. The twins take no account of them,
	// so they must give the confinement nothing.
	otherRules string

	// compartment, if set, may own tables. The twins then have [ownableTables] too.
	compartment string
}

// confinedRing is the last ring.
const confinedRing = 2

var confinements = []confinement{
	inRing("parse", testbed.Parse),
	inRing("reconnect", testbed.Reconnect),
	inRing("parse-downgrade", testbed.Parse).byDowngrade(),
	inRing("reconnect-downgrade", testbed.Reconnect).byDowngrade(),
	inRing("parse-compartment", testbed.Parse).inCompartment("shop"),
	inRing("reconnect-compartment", testbed.Reconnect).inCompartment("shop"),
}

func inRing(name string, mode testbed.Mode) confinement {
	return confinement{
		name:       name,
		mode:       mode,
		loginRing:  confinedRing,
		holder:     fmt.Sprint(confinedRing),
		rights:     usualRights,
		otherRules: "0:ALL:*:*\n1:SELECT, UPDATE:people:pin\n1:SELECT:vault:*\n",
	}
}

func (c confinement) byDowngrade() confinement {
	c.comment = fmt.Sprintf("/*scuta:ring=%d*/ ", c.loginRing)
	c.loginRing = 0
	return c
}

// siblingCompartment is in the confined ring too, and holds what the confinement must not.
const siblingCompartment = "forms"

func inCompartmentComment(name string) string {
	return fmt.Sprintf("/*scuta:ring=%d,in=%s*/ ", confinedRing, name)
}

func (c confinement) inCompartment(name string) confinement {
	c.compartment = name
	c.loginRing = 0
	c.comment = inCompartmentComment(name)
	c.holder += "/" + name
	c.otherRules += "2/*:ALL:OWN own_*:*\n2/forms:ALL:vault:*\n2/forms:SELECT, UPDATE:people:pin\n2/forms:ALL:own_reserved:*\n"
	return c
}

// definerRing is the ring whose account defines the views and routines that the confinement
// may use. A compartment has no account, so its routines are gates to ring 0.
func (c confinement) definerRing() int {
	if c.compartment != "" {
		return 0
	}
	return confinedRing
}

// right is one rule of the ring file, with one operation.
type right struct{ operation, object, columns string }

type rights []right

var usualRights = rights{
	{"SELECT", "people", "id, name, amount"},
	{"UPDATE", "people", "name"},
	{"SELECT", "items", "id, name, amount, note"},
	{"INSERT", "items", "id, name, amount"},
	{"UPDATE", "items", "name, note"},
	{"DELETE", "items", "*"},
	{"SELECT", "tags", "id, name, amount"}, // all that it has, until DDL adds a column
	{"SELECT", "board", "*"},
	{"INSERT", "board", "*"},
	{"UPDATE", "board", "*"},
	{"DELETE", "board", "*"},
	{"INSERT", "inbox", "*"},
	{"SELECT", "definer_people", "*"},
	{"SELECT", "invoker_people", "*"},
	{"SELECT", "invoker_items", "*"},
	{"CREATE TEMPORARY TABLES", "*", "*"},
	{"EXECUTE", "FUNCTION twice", "*"},
	{"EXECUTE", "PROCEDURE list_people", "*"},
	{"EXECUTE", "PROCEDURE use_gbk", "*"},
}

func (r rights) onTable(operation, table string) bool {
	return slices.ContainsFunc(r, func(held right) bool { return held.operation == operation && held.object == table })
}

func (r rights) onColumn(operation, table, column string) bool {
	return slices.ContainsFunc(r, func(held right) bool {
		covers := held.columns == "*" || slices.Contains(strings.Split(held.columns, ", "), column)
		return held.operation == operation && held.object == table && covers
	})
}

// ringFile returns the confinement's ring file, less its rights on one object, if any is named.
func (c confinement) ringFile(user, without string) string {
	var file strings.Builder
	fmt.Fprintf(&file, "[%s]\n%s", user, c.otherRules)
	for _, r := range c.rights {
		switch {
		case r.object == without:
		case r.operation == "EXECUTE" && c.compartment != "":
			fmt.Fprintf(&file, "0/%s:GATE %d:%s:*\n", c.compartment, confinedRing, r.object)
		default:
			fmt.Fprintf(&file, "%s:%s:%s:%s\n", c.holder, r.operation, r.object, r.columns)
		}
	}
	return file.String()
}
