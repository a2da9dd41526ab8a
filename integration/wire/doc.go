// Package wire tests the proxy's protocol, packet by packet, against real
// servers. Wherever it can, it sends the same commands directly to the ring's
// account and requires the same bytes back.
package wire
