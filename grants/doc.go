// Package grants turns a ring file into a [Policy], and a policy into the
// accounts and GRANTs of a MySQL or MariaDB server.
//
// The same Policy answers the checker's questions and feeds the compiler, so
// the two cannot disagree. The package imports no other package of this module.
package grants
