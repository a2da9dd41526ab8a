// Package wire frames, encodes and decodes the packets of the MySQL protocol. It
// knows nothing of rings or sessions, and imports no other package of this module.
package wire
