// Package record keeps a file of the accesses that each ring made, and learns
// from such files the smallest ring file that allows them.
//
// Of this module it imports only policy, ring, schemanote and sqltext.
package record
