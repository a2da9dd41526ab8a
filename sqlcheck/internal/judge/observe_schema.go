package judge

import (
	"bytes"
	"cmp"
	"slices"
	"strings"

	"github.com/scuta-dbproxy/scuta-dbproxy/internal/policy"
	"github.com/scuta-dbproxy/scuta-dbproxy/internal/schemanote"
	"github.com/scuta-dbproxy/scuta-dbproxy/sqlcheck/internal/syntax"
)

// A learnt ring file must fit the schema that the recorded DDL left, and must hide nothing
// from a client that read the schema. Needs say neither, so this file reads it from the shape.
// No verdict rests on it.

// columnNotes names the columns of the tables that a statement uses.
func columnNotes(n *needs) (notes []schemanote.Note) {
	for name, table := range n.Tables {
		if table == nil {
			continue
		}
		for _, column := range table.Columns {
			notes = append(notes, schemanote.Note{Kind: schemanote.Has, Object: policy.ColumnOf(name.Object(policy.OnTable), column.Name)})
		}
	}
	return notes
}

// listingTables are those of information_schema in which an account sees only what it has some right on.
var listingTables = []string{"TABLES", "COLUMNS", "STATISTICS", "KEY_COLUMN_USAGE", "TABLE_CONSTRAINTS", "REFERENTIAL_CONSTRAINTS", "CHECK_CONSTRAINTS", "PARTITIONS"}

// listings names the database whose tables a statement lists. A query of information_schema
// names it in a value, which is never read, so the current database stands for it.
func (r *request) listings(n *needs) []schemanote.Note {
	database := r.setting().database
	isShow := r.statement.First.Is("SHOW")
	if !isShow && !bytes.Contains(bytes.ToLower(r.statement.Shape), []byte("information_schema")) {
		return nil
	}
	items, _ := syntax.Tree(r.statement.Shape, r.judge.Schema.Server) // one that cannot be read lists nothing
	lists := false
	for run, i := range items.Walk() {
		lists = lists || run[i].Spells("INFORMATION_SCHEMA") && run.At(i+1).Is(".") && slices.ContainsFunc(listingTables, run.At(i+2).Spells)
	}
	if isShow && len(n.Needs) > 0 && n.Needs[0].Scope == policy.OnAnyObject && items.Contains("TABLES", "TABLE") {
		lists, database = true, n.Needs[0].Database
	}
	if !lists || database == "" || strings.EqualFold(database, "information_schema") {
		return nil
	}
	return []schemanote.Note{{Kind: schemanote.Listed, Object: policy.Object{Scope: policy.OnDatabase, Database: database}}}
}

// Changes returns what the request's DDL creates, drops and renames, if the judge observes.
func (c *Case) Changes() []schemanote.Note { return c.effects.changes }

func (r *request) observeChanges(n *needs) {
	if r.preparing || !r.statement.First.IsAny("CREATE", "DROP", "RENAME", "ALTER") || len(r.effects.changes) >= maxObservations {
		return
	}
	items, _ := syntax.Tree(r.statement.Shape, r.judge.Schema.Server) // one that cannot be read changes nothing
	reader := changeReader{request: r, needs: n}
	reader.statement(items)
}

// changeReader reads one statement of DDL. The needs tell it which tables are not temporary.
type changeReader struct {
	request *request
	needs   *needs
}

func (c changeReader) note(kind schemanote.Kind, object, to policy.Object) {
	effects := &c.request.effects
	effects.changes = append(effects.changes, schemanote.Note{Kind: kind, Object: object, To: to})
}

func (c changeReader) takeTable(items *syntax.Items) policy.Object {
	skipIfExists(items)
	database, name, _ := items.TakeName()
	fold := c.request.judge.Schema.Fold
	return policy.Object{Scope: policy.OnTable, Database: fold(cmp.Or(database, c.request.session.database)), Name: fold(name)}
}

func skipIfExists(items *syntax.Items) {
	if !items.Accept("IF", "EXISTS") {
		items.Accept("IF", "NOT", "EXISTS")
	}
}

func (c changeReader) statement(items syntax.Items) {
	verb := items.Take()
	at := items.Index("TABLE", "TABLES", "VIEW", "SEQUENCE", "DATABASE", "SCHEMA", "INDEX", "TRIGGER", "PROCEDURE", "FUNCTION", "EVENT")
	kind, rest := items.At(at), items[min(at+1, len(items)):]
	switch {
	case kind.IsAny("DATABASE", "SCHEMA"):
		if verb.Is("DROP") && len(c.needs.Needs) == 1 {
			c.note(schemanote.Dropped, c.needs.Needs[0].Object, policy.Object{})
		}
	case !kind.IsAny("TABLE", "TABLES", "VIEW", "SEQUENCE"):
	case verb.Is("CREATE"):
		table := c.takeTable(&rest)
		if kind.Is("VIEW") || needsOn(c.needs, policy.Create, table) {
			c.note(schemanote.Created, table, policy.Object{})
		}
	case verb.Is("ALTER"):
		c.alter(c.takeTable(&rest), rest)
	default:
		for _, part := range rest.Split() {
			c.dropOrRename(part)
		}
	}
}

// dropOrRename reads "t" of a DROP, or "t TO u" of a RENAME.
func (c changeReader) dropOrRename(part syntax.Items) {
	table := c.takeTable(&part)
	_, target, renames := part.Cut("TO")
	switch {
	case !needsOn(c.needs, policy.Drop, table):
	case renames:
		c.note(schemanote.Renamed, table, c.takeTable(&target))
	default:
		c.note(schemanote.Dropped, table, policy.Object{})
	}
}

// notColumns are the words after ADD, DROP and RENAME that start something other than a column.
var notColumns = []string{"INDEX", "KEY", "PRIMARY", "UNIQUE", "FOREIGN", "CONSTRAINT", "CHECK", "FULLTEXT", "SPATIAL", "PARTITION"}

func (c changeReader) alter(table policy.Object, changes syntax.Items) {
	if !needsOn(c.needs, policy.Alter, table) {
		return
	}
	newName := table
	for _, change := range changes.Split() {
		verb := change.Take()
		switch {
		case change.At(0).IsAny(notColumns...), change.HasAt(0, "SYSTEM", "VERSIONING"), change.HasAt(0, "PERIOD", "FOR"):
		case verb.Is("RENAME") && !change.At(0).Is("COLUMN"):
			change.AcceptAny("TO", "AS", "=")
			newName = c.takeTable(&change)
		default:
			c.alterColumn(table, verb, change)
		}
	}
	if newName != table {
		c.note(schemanote.Renamed, table, newName)
	}
}

func (c changeReader) alterColumn(table policy.Object, verb syntax.Item, rest syntax.Items) {
	rest.Accept("COLUMN")
	skipIfExists(&rest)
	first := rest.Take()
	column := policy.ColumnOf(table, first.Name())
	switch {
	case verb.Is("ADD") && first.IsGroup():
		for _, definition := range first.Inner.Split() {
			if !definition.At(0).IsAny(notColumns...) {
				c.alterColumn(table, verb, definition)
			}
		}
	case verb.Is("ADD"):
		c.note(schemanote.Created, column, policy.Object{})
	case verb.Is("DROP"):
		c.note(schemanote.Dropped, column, policy.Object{})
	case verb.IsAny("CHANGE", "RENAME"):
		rest.Accept("TO")
		if !strings.EqualFold(rest.At(0).Name(), column.Column) {
			c.note(schemanote.Renamed, column, policy.ColumnOf(table, rest.At(0).Name()))
		}
	}
}
