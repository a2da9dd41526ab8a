// Package analysis lists the accesses that a statement needs, resolving its names
// against the schema as the servers do. It knows nothing of rings: the policy
// judges the list.
//
// Where the servers' choice between two readings is not certain, both are listed.
// What is not understood is refused.
package analysis
