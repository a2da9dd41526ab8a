// Package suites replays the SQL of the servers' own regression suites directly
// on ring accounts and through parse mode, and compares the verdicts. The replay
// needs the build tag suites; `make server-suites` runs it.
//
// servers.sh unpacks the suites into its cache from Debian's mysql-testsuite and
// mariadb-test-data; none of them is in this repository. The run fails if a
// statement that the rules deny gets through, or if the proxy refuses 0.05% or
// more of what a server allows.
//
// # Settings
//
//	SUITES_HALF=tune SUITES_SERVER=mariadb11 SUITES_REPORT=/tmp/suites.md make server-suites
//
// These variables choose what runs:
//
//   - SUITES_HALF is tune, report or all (the default). A hash of a file's name
//     decides its half, the same on each server. The checker has been corrected against
//     sample 0 of both, so neither is blind there.
//   - SUITES_SERVER is one flavor, in place of all three.
//   - SUITES_FILES is a regular expression for names such as main/join.test.
//   - SUITES_STATEMENTS (200) is about the most queries and DML to take from one
//     file. A large number takes all.
//   - SUITES_SAMPLE (0) takes other statements from the files that have more than that:
//     samples 0, 1, 2 and so on have none in common. A sample that has never been run is blind.
//   - SUITES_REPORT names a file for every disagreement, grouped by cause, with the
//     shortest statement first.
//
// The run is faster with TMPDIR=/dev/shm, which keeps the servers' data in memory.
//
// # Method
//
//  1. Files. It reads the main suite, its include files, and the suites for JSON,
//     GIS, generated columns, sequences, periods and system versioning. Each file
//     stands alone: includes are not followed, and a loop's body is read once. Files
//     about crashes, fuzzing, security, replication and plugins are left out, as are
//     statements that name files or hosts, or that the file expects to fail.
//  2. Sampling. Of statements that differ only in their literals, one is kept. From
//     a file that still has more than SUITES_STATEMENTS, evenly spaced runs of ten
//     are taken. All DDL before them runs.
//  3. Schema. An account with ALL on one database runs the DDL. Temporary tables
//     become ordinary ones, and inserted rows are removed at once. The rings follow
//     the file's sql_mode and character set.
//  4. Rules. After DDL, the ring file and the ring accounts' grants grow to cover
//     each new table and column, and the proxy is reloaded. Ring 1 has every
//     operation table by table, and ring 2 column by column. Ring 3 lacks a tenth of
//     those rights and ring 4 three tenths, chosen by a hash. A fifth of the tables
//     have no column rules.
//  5. Verdicts. Each query, DML statement and EXPLAIN of one runs as text on the
//     ring accounts, to find the least privileged ring that may run it. Parse mode
//     must allow that ring and deny the next.
//
// The server stops a statement after 2 seconds where it can. A file that loses a
// session, as when the server crashes or hangs, or that takes three minutes, is
// abandoned and listed, and the run goes on. More than 5% of such files fail the
// run, and so does a crash of the proxy.
//
// # What is counted apart
//
// The ring file is the truth, and the server is the witness. These disagreements
// are therefore right, and are left out of both figures:
//
//   - Refused because no ring may do it. The text names sys, performance_schema, a
//     table of information_schema that shows rows, sessions or accounts, or an
//     INVOKER function.
//   - Refused because the server skips a check. The text has a construct that
//     docs/servers.md lists for that server, or writes through a view; the rules do
//     withhold the right that the proxy names; the statement names that column, or
//     has *, NATURAL or a view; and the proxy allows it in ring 2.
//   - Denied by the server's mistake. A second account, with the same rights spelled
//     table by table, may run it. Or the server's denial names a column that the
//     ring holds, or that the table does not have. Or the statement names no table,
//     and calls a DEFINER function that returns the row type of the one in the denial.
//
// Every other refusal counts, including syntax that the checker does not know. The
// replay cannot see a leak that the server and the checker share; package isolation
// looks for those.
package suites
