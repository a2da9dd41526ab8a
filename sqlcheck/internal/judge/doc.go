// Package judge decides whether a request may run. It does no I/O, and has no way to.
//
// [Judge.Decide] takes a request, the session's [State] and what is known of the
// schema. It gives a [Verdict], or else the [Question]s that must be answered
// first; the caller then gets the answers and calls it again.
//
// To follow a verdict from text to denial, read in this order:
//
//	judge.go      Decide
//	request.go    splits the text into statements, and follows what each does to the next
//	access.go     asks what one statement needs, and denies it unless the ring has that
//	needs.go      gets those needs from package analysis or the cache, on fresh schema
//	rights.go     holds needs against the policy
//	denial.go     words the denial
//
// dynamic.go and prepared.go add prepared statements, temporary.go temporary tables, owned.go
// and mark.go the tables of compartments, and state.go and effects.go what lasts between requests.
package judge
