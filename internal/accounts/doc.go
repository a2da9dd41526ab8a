// Package accounts gives each ring of a policy its account on the server: it
// derives the passwords, compiles the SQL, and applies the difference to a server.
//
// Of this module it imports admin, dialect, policy, rights, ring and sqltext.
package accounts
