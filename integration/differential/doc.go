// Package differential holds parse mode's verdicts against the servers' own, on
// seeded random policies and seeded random statements. It has only tests.
//
// For each statement, the ring accounts are asked directly for the least
// privileged ring that may run it. The proxy must allow that ring and deny the
// next one, so a single access too few or too many shows. A mismatch is shrunk
// and printed as a case that needs only testdata/schema.sql. Refusals where a
// server fails to check a column are counted apart; stricter_test.go says which.
// A denial of what the rules give is no denial; mistake_test.go says how it is told.
//
//	DIFFERENTIAL_STATEMENTS  statements in all, shared between the servers (6000)
//	DIFFERENTIAL_SEED        the seed (1)
//	DIFFERENTIAL_CASES       mismatches of each kind to print for each server (10)
package differential
