// Package suites replays the SQL of the servers' own regression suites directly
// on ring accounts and through parse mode, and compares the verdicts. The replay
// needs the build tag suites; `make server-suites` runs it, and
// docs/development.md gives its method and its settings.
package suites
