// Package tlsadvice says which TLS setting may be behind a failed login to the upstream, in the
// same words for every command. Its config is that of the upstream, or nil for none.
package tlsadvice

import (
	"crypto/tls"
	"crypto/x509"
	"errors"
	"net"
	"syscall"
)

// Unverified is the warning for --upstream-tls unverified.
const Unverified = "--upstream-tls unverified does not check who the upstream is: anyone on the path can pose as it, and read passwords and data"

// InsecureTransport is for a server that has refused a connection under require_secure_transport.
const InsecureTransport = "the server takes only TLS, and the password is not the cause: set --upstream-tls"

// AccessDenied is for error 1045, which the servers also send when an account's REQUIRE clause is not met.
func AccessDenied(config *tls.Config) string {
	switch {
	case config == nil:
		return "an account with REQUIRE SSL or X509 needs TLS: set --upstream-tls"
	case len(config.Certificates) == 0:
		return "an account with REQUIRE X509 needs a TLS certificate: set --upstream-cert and --upstream-key"
	default:
		return "the TLS certificate in --upstream-cert must come from the server's ssl_ca, and meet the account's REQUIRE clause"
	}
}

// Certificate is for an error that either side's certificate may have caused. For any other it is "".
func Certificate(config *tls.Config, err error) string {
	_, rejected := errors.AsType[*tls.CertificateVerificationError](err)
	_, unknown := errors.AsType[x509.UnknownAuthorityError](err)
	switch {
	case rejected || unknown:
		return "no password was sent; check --upstream-ca and --upstream-server-name, or for MariaDB's own certificate set --upstream-tls verify-password"
	case config != nil && len(config.Certificates) > 0 && isBrokenOff(err):
		return "the server may have refused the certificate in --upstream-cert, which must come from its ssl_ca"
	default:
		return ""
	}
}

// isBrokenOff reports whether the server sent a TLS alert, or reset the connection. In TLS 1.3 it
// judges a client's certificate while the login is being sent, and so the reset may overtake the alert.
func isBrokenOff(err error) bool {
	failed, isNetwork := errors.AsType[*net.OpError](err)
	return isNetwork && failed.Op == "remote error" || errors.Is(err, syscall.ECONNRESET) || errors.Is(err, syscall.EPIPE)
}
