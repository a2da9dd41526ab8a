// Package faults tests inputs that a checker between a client and a server
// easily gets wrong: text that reads differently later, schema that is old or
// another server's, servers that misname themselves, the proxy's own queries
// showing through, and valid SQL of an unusual form or size.
//
// Where a direct connection has an answer, a test shows that one first.
package faults
