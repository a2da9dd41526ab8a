// Package certproof is MariaDB's way to verify a TLS certificate that no authority has signed. In
// the OK that ends a login, the server sends a digest of the account's stored password hash, the
// login's nonce and its certificate. One who stands between, with a certificate of their own, cannot
// make that digest without the hash. The package imports no other of this module.
package certproof
