// Package clienttest runs MySQL's own mysql_client_test directly and through
// reconnect mode, and holds the differences to the list in docs/clients.md.
// It needs the build tag clienttest; `make client-test` runs it.
package clienttest
