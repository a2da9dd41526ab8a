// Package policy reads a ring file into a [Policy], which says for each [Access]
// the least privileged ring that has it. The same Policy answers the checker and
// feeds the compiler, so the two cannot disagree.
//
// Package grants publishes Policy, Access, Object, Operation, Scope, Routine and
// SharedAccount by alias, with every exported method and field. What only this
// module needs of them is therefore a function, such as [Sections] or [Parent].
//
// Of this module it imports only ring and sqltext. It opens no connection.
package policy
