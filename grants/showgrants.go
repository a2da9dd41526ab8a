package grants

import (
	"fmt"
	"regexp"
	"slices"
	"strings"
)

// holdings is all that SHOW GRANTS reports of one account.
type holdings struct {
	rights  rights
	roles   []string // spelled as in SQL
	proxies []string // accounts that it may act as, spelled as in SQL
}

const (
	quotedName    = "`(?:[^`]|``)*`"
	quotedEither  = "(?:" + quotedName + "|'(?:[^']|'')*')"
	quotedAccount = quotedEither + "(?:@" + quotedEither + ")?"
	grantOption   = "GRANT OPTION"
)

var (
	privilegeGrant = regexp.MustCompile("(?s)^GRANT ((?:[^`]|" + quotedName + ")+?) ON " +
		"((?:PROCEDURE |FUNCTION |PACKAGE BODY |PACKAGE |LIBRARY )?)(\\*|" + quotedName + ")\\.(\\*|" + quotedName + ") TO (" + quotedAccount + "|PUBLIC)(.*)$")
	privilegeItem = regexp.MustCompile("([A-Z][A-Z_0-9 ]*[A-Z0-9])(?: \\(((?:" + quotedName + "|[^)`])*)\\))?")
	roleGrant     = regexp.MustCompile("^GRANT (" + quotedAccount + "(?:, ?" + quotedAccount + ")*) TO (" + quotedAccount + "|PUBLIC)")
	proxyGrant    = regexp.MustCompile("^GRANT PROXY ON (" + quotedAccount + ") TO (" + quotedAccount + "|PUBLIC)")
	oneAccount    = regexp.MustCompile(quotedAccount)
)

// parseGrants reads the rows of SHOW GRANTS. Rows for another grantee, which
// MariaDB adds for roles and PUBLIC, count only if keep accepts that grantee.
func (d dialect) parseGrants(rows []string, keep func(grantee string) bool) (holdings, error) {
	h := holdings{rights: rights{}}
	for _, row := range rows {
		if m := proxyGrant.FindStringSubmatch(row); m != nil {
			if keep(m[2]) {
				h.proxies = append(h.proxies, m[1])
			}
		} else if m := roleGrant.FindStringSubmatch(row); m != nil {
			if keep(m[2]) {
				h.roles = append(h.roles, oneAccount.FindAllString(m[1], -1)...)
			}
		} else if m := privilegeGrant.FindStringSubmatch(row); m != nil {
			if keep(m[5]) {
				name := m[4]
				if m[2] != "" {
					name = strings.ToLower(name)
				}
				d.addPrivileges(h.rights, m[2]+m[3]+"."+name, m[1], strings.Contains(m[6], " WITH "+grantOption))
			}
		} else if !strings.HasPrefix(row, "REVOKE ") && !strings.HasPrefix(row, "SET DEFAULT ROLE ") {
			// The rest of the row may hold a password hash.
			return h, fmt.Errorf("cannot read the row of SHOW GRANTS that starts with %.24q", row)
		}
	}
	return h, nil
}

func (d dialect) addPrivileges(held rights, target, list string, mayGrant bool) {
	if mayGrant {
		held.on(target).whole[grantOption] = true
	}
	for _, item := range privilegeItem.FindAllStringSubmatch(list, -1) {
		switch name, columns := item[1], item[2]; {
		case name == "USAGE":
		case columns != "":
			for _, column := range splitUnquoted(columns, ',') {
				column, _ = unquoteName(column)
				held.on(target).addColumn(name, column)
			}
		case name == allPrivileges:
			for _, each := range d.all(target) {
				held.on(target).whole[each] = true
			}
		default:
			held.on(target).whole[name] = true
		}
	}
}

// isAccount tells the grantees that are accounts from MariaDB's roles and PUBLIC.
func isAccount(grantee string) bool {
	return strings.Contains(grantee, "`@`") || strings.Contains(grantee, "'@'")
}

// SharedAccount describes the one account that parse mode runs on.
type SharedAccount struct {
	// Global says that the account may hold privileges on the server as a whole.
	Global bool
	// Databases lists every database in which it holds something.
	Databases []string
}

// ReadSharedAccount summarises the rows of the account's SHOW GRANTS. A role, a
// wildcard or a row that cannot be read counts as global.
func ReadSharedAccount(rows []string) SharedAccount {
	// MariaDB gives PUBLIC its test databases, which every ring's own account would have too.
	h, err := dialect{}.parseGrants(rows, func(grantee string) bool { return grantee != "PUBLIC" })
	if err != nil {
		return SharedAccount{Global: true}
	}
	return dialect{}.summary(h)
}

func (d dialect) summary(h holdings) SharedAccount {
	shared := SharedAccount{Global: len(h.roles)+len(h.proxies) > 0}
	for target := range h.rights {
		database, isPattern := d.databaseIn(target)
		shared.Global = shared.Global || isPattern || database == ""
		shared.Databases = append(shared.Databases, database)
	}
	slices.Sort(shared.Databases)
	shared.Databases = slices.Compact(shared.Databases)
	return shared
}

var (
	everyQuotedName = regexp.MustCompile(quotedName)
	wildcard        = regexp.MustCompile(`^(?:[^\\%_]|\\.)*[%_]`)
	escape          = regexp.MustCompile(`\\(.)`)
)

// databaseIn returns the database of a grant's target, or its pattern; "" for the whole
// server. A list of privileges without columns may come before the target.
func (d dialect) databaseIn(target string) (database string, isPattern bool) {
	database, _ = unquoteName(everyQuotedName.FindString(target))
	if d.literalDatabases || !strings.HasSuffix(target, ".*") {
		return database, false
	}
	if wildcard.MatchString(database) {
		return database, true
	}
	return escape.ReplaceAllString(database, "$1"), false
}

// Covers reports whether the ring holds all that the account does, so that the
// server can give the ring nothing beyond its rules.
func (p *Policy) Covers(user string, ring int, a SharedAccount) bool {
	s := p.byUser[user]
	return s != nil && !a.Global && len(a.Databases) > 0 && !slices.ContainsFunc(a.Databases, func(database string) bool {
		return !s.holdsAll(ring, Access{All, Object{Scope: OnDatabase, Database: database}})
	})
}
