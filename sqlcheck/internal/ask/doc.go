// Package ask holds every query that the checker sends to a server.
//
// Each is a fixed template. What fills it has been decoded first, and is spelled
// afresh: a value in hexadecimal, which reads the same in every sql_mode and
// character set, and a name in backquotes. No byte of a request is pasted in.
package ask
