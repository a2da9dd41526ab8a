// Package compartments tests compartments and owned tables on real servers, in
// both modes, with two replicas of the proxy.
package compartments
