// Package subsession gives each web session one ID per ring, and puts each
// request's context in the ring that the request can prove.
//
// An ID is an HMAC of the session's ID and the ring, so nothing is stored and
// every replica with the same keys agrees. A request belongs to the most
// privileged subsession whose ID it carries. With none, or from another origin,
// it is in the last ring. A trusted origin proves its own ring with a voucher.
//
// A ring says how far a request is trusted, not who sent it: the application
// still has to authenticate the session. A script that runs in a page has that
// page's ring, so less trusted content belongs in a sandboxed frame.
//
// The package imports only the standard library, codering and this module's internal/ring.
package subsession
