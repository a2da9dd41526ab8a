// Package record keeps a file of the accesses that each ring made, and learns
// from such files the smallest ring file that allows them.
//
// # The record
//
// A record is JSON lines, one for each distinct access, and holds names but no values:
//
//	{"v":1,"user":"dbuser","ring":2,"operations":["SELECT"],"scope":"columns","database":"app","object":"users","columns":["id","name"]}
//
// Its fields are:
//
//   - v: 2 for a line with compartments, which older releases refuse; otherwise 1.
//   - user, ring, compartments: who. A line with nothing more says that the ring was used.
//   - operations: any one of these would do.
//   - scope: database, any-object, table, any-column, columns, procedure or function.
//   - database, object, columns: what, as far as the scope needs.
//   - owned: one of the compartments owned the table.
//   - by_default: a login named no ring, and was put into this one.
//   - schema: a kind (has, listed, created, dropped or renamed) and a name. A change
//     has its time, and a rename its to.
//   - unanalysed, shape: why a statement could not be analysed, and its text with ?
//     for each value.
//
// The file is created with mode 0600. A restart appends only what is new, and a line
// that a crash cut off is passed over. At 200,000 entries or 128 MiB of memory
// recording stops, and both the log and the record say so.
//
// # Learning
//
// Records and audit logs may come in any order. Recorded drops and renames are
// followed, and a ring keeps its rules on an absent table only if it creates that
// table itself. A ring that updates a table also gets its updated_at, updated_on or
// lock_version, which an ORM may write. A table that only one compartment uses goes
// to it with all columns, and with ALL if it wrote there; a sensitive table that it
// did not create keeps column rules.
//
// Of this module it imports only policy, ring, schemanote and sqltext.
package record
