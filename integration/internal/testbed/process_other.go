//go:build !linux

package testbed

import "os/exec"

// dieWithParent does nothing: only Linux has a signal for a parent's death.
func dieWithParent(*exec.Cmd) {}
