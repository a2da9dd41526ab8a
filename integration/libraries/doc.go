// Package libraries tests the Go and PHP application libraries: the PHP
// package's own test scripts, the two against each other, and their database
// wrappers through the real proxy.
package libraries
