package rights

import (
	"cmp"
	"slices"
	"strings"

	"github.com/scuta-dbproxy/scuta-dbproxy/internal/policy"
)

// ReadSharedAccount summarises the rows of SHOW GRANTS for parse mode's account.
// A role, a wildcard or a row that cannot be read counts as global.
func ReadSharedAccount(rows []string) policy.SharedAccount {
	shared := Dialect{}.ReadSharedAccount(rows, "", nil)
	shared.Global = shared.Global || slices.ContainsFunc(shared.Databases, policy.IsPattern)
	for i, database := range shared.Databases {
		pieces, _ := policy.Wildcard(database)
		if len(pieces) > 1 {
			shared.Databases[i] = wildcardOf(pieces)
		}
	}
	return shared
}

// ReadSharedAccount summarises the rows of SHOW GRANTS for an account, given as in SQL.
// With a query to ask, a role counts for what it gives, if the server will say.
func (d Dialect) ReadSharedAccount(rows []string, account string, query Query) policy.SharedAccount {
	// MariaDB gives PUBLIC its test databases, which every ring's own account would have too.
	h, err := d.ParseGrants(rows, func(grantee string) bool { return !IsPublic(grantee) })
	if err != nil {
		return policy.SharedAccount{Global: true}
	}
	if query != nil {
		h = d.ExpandRoles(h, account, query)
	}
	return d.Summary(h)
}

// Query runs a statement, and returns the first value of each row.
type Query func(statement string) ([]string, error)

// ExpandRoles replaces an account's roles with the rights that they give. Where
// the server will not say, as for MariaDB's roles, which have no host, they stay.
func (d Dialect) ExpandRoles(h Holdings, account string, query Query) Holdings {
	if len(h.Roles) == 0 || !IsAccount(h.Roles[0]) {
		return h
	}
	rows, err := query("SHOW GRANTS FOR " + account + " USING " + strings.Join(h.Roles, ", "))
	if err != nil {
		return h
	}
	expanded, err := d.ParseGrants(rows, IsAccount)
	if err != nil {
		return h
	}
	expanded.Roles = nil
	return expanded
}

// Summary says where an account holds anything. A wildcard that a ring file could have is listed as that file's pattern.
func (d Dialect) Summary(h Holdings) policy.SharedAccount {
	shared := policy.SharedAccount{Global: len(h.Roles)+len(h.Proxies) > 0}
	for target := range h.Rights {
		database, isPattern := d.DatabaseIn(target)
		pattern := d.PatternIn(target)
		shared.Global = shared.Global || isPattern && pattern == "" || database == ""
		shared.Databases = append(shared.Databases, cmp.Or(pattern, database))
	}
	slices.Sort(shared.Databases)
	shared.Databases = slices.Compact(shared.Databases)
	return shared
}
