// Package verify compares a server with a policy, and looks for ways around the
// rings. It changes nothing on the server.
//
// Of this module it imports accounts, admin, dialect, policy, rights, ring and sqltext.
package verify
