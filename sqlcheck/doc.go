// Package sqlcheck decides whether a ring may run a piece of SQL.
//
// A [Checker] holds one user's policy and a cache of verdicts, and is shared. A
// [Session] follows one connection's state, which decides how its text is read.
// What the checker does not understand it denies, and says so.
//
// The judging itself, in internal/judge, does no I/O. It gives a verdict or a question,
// and this package gets the answer from internal/ask, through a [Querier]. The package
// opens no connection, and imports nothing of the server.
package sqlcheck
