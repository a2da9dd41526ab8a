// Package subsession gives each web session one ID per ring, and puts each
// request's context in the ring that the request can prove.
//
// An ID is an HMAC of the session's ID and the ring, so nothing is stored and
// every replica with the same keys agrees. A request belongs to the most
// privileged subsession whose ID it carries. With none, or from another origin,
// it is in the last ring. A trusted origin proves its own ring with a voucher.
//
// Issuing the IDs of a new session adds these headers, for each ring k up to the last, N:
//
//	Set-CookieSub: SubSID_k=s1.k.MAC
//	Set-Ring: SubSID_k=k
//	Set-Ring: SESSION_COOKIE=N
//	Cache-Control: no-store
//
// A request returns IDs in the header Scuta-Subsession (up to 64, with commas between
// them), in the POST field scuta_subsession, or in the cookies SubSID_k, which count
// only from the same origin. A URL's query is never read. Sec-Fetch-Site tells where
// a request comes from, and Origin does where that is missing. A request with neither
// counts by its IDs, and never gets the same-origin ring.
//
// Allowing sandboxed frames answers CORS preflights from Origin: null, which any site
// can send. A response is readable only if the request proved a ring.
//
// A ring says how far a request is trusted, not who sent it: the application
// still has to authenticate the session. A script that runs in a page has that
// page's ring, so less trusted content belongs in a sandboxed frame.
//
// The package imports only the standard library, codering and this module's internal/ring.
package subsession
