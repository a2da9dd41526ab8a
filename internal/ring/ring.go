// Package ring states the range of ring numbers. It imports nothing.
package ring

// Max is the greatest ring number, and so the least privileged ring that any
// ring file, label file, token or comment can name. Ring 0 is the most privileged.
const Max = 63
