package tlsadvice

import (
	"crypto/tls"
	"errors"
	"fmt"
	"net"
	"strings"
	"syscall"
	"testing"
)

func TestABrokenLoginPointsToTheClientCertificate(t *testing.T) {
	withCertificate := &tls.Config{Certificates: make([]tls.Certificate, 1)}
	for cause, want := range map[*net.OpError]bool{
		{Op: "remote error", Err: errors.New("tls: unknown certificate authority")}: true,
		{Op: "read", Err: syscall.ECONNRESET}:                                       true,
		{Op: "write", Err: syscall.EPIPE}:                                           true,
		{Op: "dial", Err: syscall.ECONNREFUSED}:                                     false,
	} {
		err := fmt.Errorf("logging in: %w", cause)
		if got := Certificate(withCertificate, err); strings.Contains(got, "--upstream-cert") != want {
			t.Errorf("%v: got the advice %q", err, got)
		}
		if got := Certificate(nil, err) + Certificate(&tls.Config{}, err); got != "" {
			t.Errorf("%v: got the advice %q with no certificate", err, got)
		}
	}
}
