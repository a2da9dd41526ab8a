// Package clients runs real drivers and command-line clients through the proxy.
// Each also runs directly on the ring accounts, and must behave the same way.
package clients
