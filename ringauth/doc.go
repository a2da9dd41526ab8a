// Package ringauth says which subsession a database login belongs to.
//
// A client names its subsession with the connection attribute [Attribute] or
// with a suffix on its user name, as in dbuser.2. Either carries a ring number
// or a token from [NewToken].
//
// The package and its subpackages import only the standard library and this
// module's internal/ring, so an application that uses them does not link the SQL parser.
package ringauth
