// Package sqlcheck gives SQL text the verdict that the server would give the
// account of a ring.
//
// A [Checker] holds one user's policy and a cache of verdicts, and is shared. A
// [Session] follows one connection's state, which decides how its text is read.
// What the checker does not understand it denies, and says so.
//
// The package opens no connection: it asks its questions through a [Querier]. Of
// this module it imports only grants.
package sqlcheck
