// Package lex reads SQL text exactly as the upstream does, and reduces a
// statement to its shape: comments resolved, literals replaced and repetition
// folded. Nothing else in the proxy looks at the bytes of a statement.
//
// Where the servers' reading is in doubt, the text is refused. The package
// imports no other package of this module.
package lex
