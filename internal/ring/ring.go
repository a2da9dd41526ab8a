// Package ring holds what every part of the project must agree on: the range of
// rings, and the form of compartments. It imports only the standard library.
package ring

// Max is the greatest ring number, and so the least privileged ring that any
// ring file, label file, token or comment can name. Ring 0 is the most privileged.
const Max = 63
