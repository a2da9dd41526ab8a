// Package analysis lists the accesses that a statement needs, resolving its names
// against the schema as the servers do. It knows nothing of rings: the policy
// judges the list.
//
// Where the servers' choice between two readings is not certain, both are listed.
// What is not understood is refused. How the servers differ is stated in package dialect.
//
// To follow a query from its text to its needs, read in this order:
//
//	analyse.go    Analyse, and the state of one analysis
//	statement.go  the kinds of statement
//	query.go      SELECT and set operations, with from.go, join.go and fields.go
//	expr.go       expressions, down to their columns and calls
//	resolve.go    from a column's name to its tables, through the scopes of scope.go
//	need.go       how a need is listed
package analysis
