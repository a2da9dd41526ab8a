// Package grants turns a ring file into a [Policy], and a policy into the
// accounts and GRANTs of a MySQL or MariaDB server. It also verifies a server,
// records accesses, learns a ring file from them, and shows who may do what.
//
// It is the public face of this module's internal packages, and has no logic of
// its own. Methods and fields are documented where each type is defined. The
// proxy itself imports those packages, and not this one.
package grants
