// Package isolation tests the product's promise with no oracle: a ring or compartment learns
// nothing from, and changes nothing in, what its rules do not give.
//
// Two databases, the twins, differ only in what a confinement may not read. A
// seeded random session from testdata/grammar.txt goes to both through the proxy,
// line by line, amid DDL by others, reloads and moves of the upstream. Every reply
// must be the same, and what the confinement may not write must stay as it was.
// A compartment's sessions also try to gain a table, as testdata/compartments.txt says.
// A failure prints its seed and the session, shrunk. exceptions_test.go lists
// what the security model admits. ISOLATION_SESSIONS (720) is shared among the
// servers and confinements, and ISOLATION_SEED (1) chooses the sessions.
package isolation
