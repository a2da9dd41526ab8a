// Package rights holds an account's privileges in the server's terms. It makes
// them from a ring's rules or reads them from SHOW GRANTS, compares them, and
// spells them as clauses of GRANT and REVOKE.
//
// Of this module it imports dialect, policy and sqltext. It opens no connection.
package rights
