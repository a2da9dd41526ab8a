// Package server is the proxy: it logs clients in, gives each an upstream
// connection of its own, and relays the commands that its ring may run.
//
// One goroutine serves a session, a request and then its reply. All that a reload
// replaces is an immutable generation behind an atomic pointer.
package server
