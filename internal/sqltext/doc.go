// Package sqltext spells a name for the place where it is written, so that the
// name stays a name: it cannot end its quotes, start a line or steer a terminal.
//
// It imports only the standard library.
package sqltext
