// Package install tests the ways to get the product, each from a fresh clone
// and away from the checkout: go install, importing the packages, the Debian
// package and the demo.
package install
