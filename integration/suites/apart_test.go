//go:build suites

package suites

import (
	"regexp"
	"slices"
	"strings"
)

// Two kinds of disagreement are right, and are counted apart: the proxy refuses
// what the docs say it refuses, and the server denies what the rules give.
// The statement's text, the rules and the server decide; no word of the proxy's
// is taken on trust.

// construct is a form of statement, known by its text.
type construct struct {
	name           string
	mysql, mariadb bool
	pattern        *regexp.Regexp
}

func newConstruct(name string, mysql, mariadb bool, pattern string) construct {
	return construct{name, mysql, mariadb, regexp.MustCompile("(?is)" + pattern)}
}

// forbidden lists what no ring may do.
var forbidden = []construct{
	newConstruct("sys and performance_schema", true, true, "\\b(sys|performance_schema)`?\\s*\\.|\\bps_thread_id\\b"),
	newConstruct("information_schema beyond the schema", true, true, "information_schema`?\\s*\\.\\s*`?"+
		`(processlist|optimizer_trace|innodb_|(column|table|index|user|client)_statistics|user_variables|user_attributes|files|query_cache|thread_pool|users\b)`),
}

// unchecked lists where a server skips its check of column privileges.
var unchecked = []construct{
	newConstruct("USING or NATURAL", true, true, `\busing\s*\(|\bnatural\s+(\w+\s+){0,2}(straight_)?join\b`),
	newConstruct("ORDER BY in a derived table", true, false, `\(\s*select\b.*\border\s+by\b.*\)`),
	newConstruct("JSON_TABLE in a derived table", true, false, `\(\s*select\b.*\bjson_table\b`),
	newConstruct("ON DUPLICATE KEY UPDATE", false, true, `\bon\s+duplicate\s+key\s+update\b`),
	newConstruct("UPDATE with ORDER BY", false, true, `^update\b.*\border\s+by\b`),
	newConstruct("INSERT DELAYED", false, true, `^(insert|replace)\s+delayed\b`),
	newConstruct("FOR PORTION OF", false, true, `\bfor\s+portion\s+of\b`),
	newConstruct("a sequence with column rules", false, true, `\b(next|previous)\s+value\s+for\b|\b(nextval|lastval|setval)\s*\(`),
	newConstruct("DELETE of several tables", false, true, `\bdelete\s+((low_priority|quick|ignore)\s+)*([^f]|f[^r]).*\bfrom\b|\bdelete\b.*\busing\b`),
}

var (
	writes      = regexp.MustCompile(`(?is)^((explain|analyze)\s.*?)?(insert|replace|update|delete)\b`)
	everyColumn = regexp.MustCompile(`(?i)\*|\bnatural\b`)
	deniedRight = regexp.MustCompile(`(SELECT|INSERT|UPDATE|DELETE) command denied .* for (?:column '(.*)' in )?table '(.*)'`)
)

func (r *replay) findConstruct(constructs []construct, statement string) string {
	for _, c := range constructs {
		applies := c.mysql
		if r.server.Flavor.IsMariaDB() {
			applies = c.mariadb
		}
		if applies && c.pattern.MatchString(statement) {
			return c.name
		}
	}
	return ""
}

// rightIn returns the right that a denial names, and its table.
func (r *replay) rightIn(denial error) (right, table, bool) {
	match := deniedRight.FindStringSubmatch(denial.Error())
	if match == nil {
		return right{}, table{}, false
	}
	i := slices.IndexFunc(r.tables, func(t table) bool { return t.name == match[3] })
	if i < 0 {
		return right{}, table{}, false
	}
	return right{match[1], match[3], strings.ToLower(match[2])}, r.tables[i], true
}

// deliberateRefusal names the documented class that a refusal belongs to, if any.
func (r *replay) deliberateRefusal(v verdict) string {
	if name := r.findConstruct(forbidden, v.statement); name != "" {
		return "no ring may: " + name
	}
	if r.callsInvokerFunction(v.statement) {
		return "no ring may: INVOKER routines"
	}
	name := r.findConstruct(unchecked, v.statement)
	_, view := r.namedTables(v.statement)
	if view && writes.MatchString(v.statement) {
		name = "a write through a view"
	}
	if name != "" && r.usesLackedRight(v, view) && r.send(r.proxied[columnRing], v.statement) == nil {
		return "the server skips a check: " + name
	}
	return ""
}

func (r *replay) callsInvokerFunction(statement string) bool {
	rows, err := r.root.query("SELECT routine_name FROM information_schema.routines WHERE security_type = 'INVOKER' AND routine_schema = '" + database + "'")
	r.fail(err)
	words := wordsOf(statement)
	return slices.ContainsFunc(rows, func(row []string) bool { return words[strings.ToLower(row[0])] })
}

// usesLackedRight reports whether the rules withhold the right that the proxy
// names, and the statement names that column or may reach it without its name.
func (r *replay) usesLackedRight(v verdict, view bool) bool {
	named, t, ok := r.rightIn(v.proxy)
	if !ok {
		return false
	}
	lacked := r.policy.lackedColumns(v.ring, named.operation, t)
	if named.column == "" {
		return len(lacked) > 0
	}
	reached := view || wordsOf(v.statement)[named.column] || everyColumn.MatchString(v.statement)
	return reached && slices.Contains(lacked, named.column)
}

// mistakenDenial says how the server shows that it denied what the rules give, if it does.
func (r *replay) mistakenDenial(v verdict) string {
	if r.allowedByTable(v) {
		return "the server allows the same rights when they are given table by table"
	}
	named, t, ok := r.rightIn(v.server)
	if ok && named.column != "" && !slices.Contains(r.policy.lackedColumns(v.ring, named.operation, t), named.column) {
		return "the server names a column that the ring holds, or that the table does not have"
	}
	if ok && r.usesOnlyAsReturnType(v.statement, t) {
		return "the server asks the caller of a DEFINER function for the table whose row type it returns"
	}
	return ""
}

// usesOnlyAsReturnType reports whether a statement names no table at all,
// and calls a DEFINER function that RETURNS ROW TYPE OF the given one.
func (r *replay) usesOnlyAsReturnType(statement string, t table) bool {
	if named, _ := r.namedTables(statement); len(named) > 0 || !r.server.Flavor.IsMariaDB() {
		return false
	}
	rows, err := r.root.query("SELECT name, returns FROM mysql.proc WHERE type = 'FUNCTION' AND security_type = 'DEFINER' AND db = '" + database + "'")
	r.fail(err)
	words, rowType := wordsOf(statement), regexp.MustCompile("(?i)^ROW TYPE OF (.*\\.)?`?"+regexp.QuoteMeta(t.name)+"`?$")
	return slices.ContainsFunc(rows, func(row []string) bool { return words[strings.ToLower(row[0])] && rowType.MatchString(row[1]) })
}

// allowedByTable runs a statement on a second account with the ring's rights,
// which holds an operation on the table wherever the ring has it on every column.
func (r *replay) allowedByTable(v verdict) bool {
	const account = "ring_by_table"
	script := createAccount(account, v.ring)
	for _, t := range r.tables {
		rules := r.policy.rulesFor(t)
		for _, operation := range columnOperations {
			if len(r.policy.lackedColumns(v.ring, operation, t)) == 0 {
				rules = append(rules, rule{v.ring, right{operation, t.name, ""}})
			}
		}
		script += grant(account, v.ring, rules)
	}
	r.fail(r.root.exec(script))
	second := r.login(account)
	defer second.close()
	return r.send(second, v.statement) == nil
}
