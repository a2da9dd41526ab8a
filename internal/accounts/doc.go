// Package accounts gives each ring of a policy its account on the server: it
// derives the passwords, compiles the SQL, and applies the difference to a server.
//
// # The order of a run
//
//  1. [Apply] checks every name, and on a fault changes nothing. A whole database may
//     be absent, and so may a table if each ring with a rule on it has CREATE on it by name.
//  2. It revokes what the file does not give, including roles, global and wildcard
//     grants and GRANT OPTION.
//  3. It creates the missing accounts, locked, and grants what is missing.
//  4. It sets the passwords and unlocks the accounts. Their auth plugins, TLS
//     requirements and limits stay.
//
// Wherever a run stops, no account holds more than the old file or the new one gives,
// nor, but for the two revocations below, less than both give. Two runs on one server
// take turns.
//
// # The servers' quirks
//
//   - _ and % in a database-level grant are wildcards, so they are escaped. Under
//     MySQL's partial_revokes the escape is part of the name: Apply then writes the
//     plain name, grants a pattern on each database that exists, and refuses a
//     compartment's pattern of databases.
//   - Of an account's grants that match a database, the server uses only one. So each
//     includes those of the patterns that cover it. Where two patterns merely overlap,
//     each existing database gets both, and a newer one has either. A compartment's
//     rule that would depend on which is refused.
//   - Revoking a table's privilege also revokes it on the columns. The next statement
//     grants those again.
//   - A privilege that the administrator lacks, or another's role on MariaDB, cannot be
//     revoked by name. All of that account's rights are revoked, and at once granted again.
//   - A login fails if the account has no right in its database. While all of them are
//     replaced, the account is lent CREATE VIEW on the name of one existing table.
//   - An open session does not see a new grant on its database, so the grants on
//     tables that it covers are left in place.
//   - MariaDB can keep a column privilege in memory after it was revoked, granted and
//     revoked again. When column grants change there, FLUSH PRIVILEGES runs first and
//     after the revocations.
//   - Passwords may expire, or be barred from reuse. The ring accounts' never expire,
//     and on MySQL they keep no history.
//   - Any account may change its own password. MySQL's get PASSWORD REQUIRE CURRENT,
//     and the proxy refuses the statement on both servers.
//   - An administrator who cannot read mysql.* reads each account by logging in to it,
//     so the passwords are set first. A removed ring that the secret does not open is
//     locked, but not emptied.
//
// Of this module it imports admin, dialect, policy, rights, ring and sqltext.
package accounts
