// Package grants tests the commands that carry a ring file to a real server and
// back: compile, apply, verify, check, and the path from observing to enforcing.
package grants
