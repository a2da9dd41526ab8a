// Package rawclient is a small MySQL client for tests of the protocol itself.
// It can send what drivers hide or refuse to send, it checks the sequence number
// of every packet, and it keeps a transcript so that a session through the proxy
// can be compared with one made directly. It shares no code with the product.
package rawclient
