// Package codering keeps the effective ring in a context, and changes it as a
// call enters labelled code.
//
// A request or a job gets its ring once, from [StartSubsession]. After that the
// ring becomes more privileged only where [Labels.Enter] is called from a
// function that the label file makes a gate. The caller keeps its own context,
// and so has its own ring again on return.
//
// Under a label such as 3/*, an entry whose name is not 1 to 64 of A-Za-z0-9_.- gets
// a derived compartment: its first 30 bytes, with _ for each other byte, then -- and
// the first 32 hex digits of its SHA-256. So does an entry whose name already ends
// that way, so that no two entries share a compartment. A port to another language
// can check this and the other rules against ringauth/testdata/vectors.
//
// This confines vulnerable code. Hostile code in the same process can start a
// subsession of its own, or read the process's credentials.
//
// The package imports only the standard library and this module's internal/ring.
package codering
