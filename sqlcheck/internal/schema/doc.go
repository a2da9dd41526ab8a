// Package schema holds what is known of one server's tables and routines, and
// since when. It does no I/O: package ask reads the server, and a [Dump] is read from text.
package schema
