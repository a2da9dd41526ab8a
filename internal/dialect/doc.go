// Package dialect states how the servers differ. Each difference is a [Fact]
// with a name, and facts.go is the one table that says which servers have it.
// Other packages ask [Server.Has], and never which flavour they talk to.
//
// The package imports no other package of this module.
package dialect
