// Package codering keeps the effective ring in a context, and changes it as a
// call enters labelled code.
//
// A request or a job gets its ring once, from [StartSubsession]. After that the
// ring becomes more privileged only where [Labels.Enter] is called from a
// function that the label file makes a gate. The caller keeps its own context,
// and so has its own ring again on return.
//
// This confines vulnerable code. Hostile code in the same process can start a
// subsession of its own, or read the process's credentials.
//
// The package imports only the standard library and this module's internal/ring.
package codering
