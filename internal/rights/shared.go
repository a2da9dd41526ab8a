package rights

import (
	"slices"

	"github.com/scuta-dbproxy/scuta-dbproxy/internal/policy"
)

// ReadSharedAccount summarises the rows of SHOW GRANTS for parse mode's account.
// A role, a wildcard or a row that cannot be read counts as global.
func ReadSharedAccount(rows []string) policy.SharedAccount {
	var portable Dialect
	// MariaDB gives PUBLIC its test databases, which every ring's own account would have too.
	h, err := portable.ParseGrants(rows, func(grantee string) bool { return !IsPublic(grantee) })
	if err != nil {
		return policy.SharedAccount{Global: true}
	}
	return portable.Summary(h)
}

// Summary says where an account holds anything.
func (d Dialect) Summary(h Holdings) policy.SharedAccount {
	shared := policy.SharedAccount{Global: len(h.Roles)+len(h.Proxies) > 0}
	for target := range h.Rights {
		database, isPattern := d.DatabaseIn(target)
		shared.Global = shared.Global || isPattern || database == ""
		shared.Databases = append(shared.Databases, database)
	}
	slices.Sort(shared.Databases)
	shared.Databases = slices.Compact(shared.Databases)
	return shared
}
