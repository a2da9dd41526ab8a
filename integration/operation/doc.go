// Package operation tests what an operator relies on: failures of the upstream
// and of clients, reloads, shutdown, limits, the audit log and replicas. Run it
// with -race, which builds the proxy with the race detector too. Every proxy that
// outlives its scenario is checked for leaked goroutines and upstream connections.
package operation
