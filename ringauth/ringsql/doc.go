// Package ringsql makes database/sql run each statement at its context's ring.
//
//	connector, err := mysql.NewConnector(config) // logs in as, say, dbuser.0
//	db := sql.OpenDB(ringsql.NewConnector(connector, lastRing))
//
// It puts /*scuta:ring=N*/ before every statement, which tells the proxy to
// downgrade that one request. One pool therefore serves every ring, and the
// statements of one transaction may each have their own. A context with no ring
// gets the last, and so do the methods that take no context. A context's
// compartment goes into the same comment.
//
// A database server ignores the comment: only the proxy enforces it.
//
// The package imports only the standard library, codering and this module's internal/ring.
package ringsql
