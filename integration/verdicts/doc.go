// Package verdicts checks, through the real proxy and on real servers, who may
// run what: the listed cases, everyday statements whose verdict comes from the
// ring accounts, the doors that parse mode shuts, downgrades, gates, and where
// the proxy is stricter than the server. It has only tests.
package verdicts
