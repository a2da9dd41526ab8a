package isolation

import "time"

// These are the ways in which docs/security.md admits that hidden data shows.
// No difference between replies is ever excused: the twins avoid each way.
//
//   - Row order. No hidden column has an index, so rows must come in one order.
//   - Unique keys. The only keys are on ids that the confinement may read.
//   - Definer objects. Those that the confinement may use read only what it may.
//   - DDL behind the proxy's back. A session waits for schemaAge after it.
//
// The page also admits two things that the grammar does not ask for: the
// estimates of tables' sizes in the metadata, and hidden values that ring 0
// itself leaves in the variables of a session that it shares.
//
// The servers' count of affected rows tells whether an UPDATE changed a value, and
// how many rows a DELETE found. So usualRights give UPDATE only on columns, and
// DELETE only on tables, that the confinement may read.

// schemaAge is the 2 seconds for which the proxy may trust the schema that it has read, and a margin.
const schemaAge = 2200 * time.Millisecond
