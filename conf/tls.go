package conf

import (
	"cmp"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"net"
)

const (
	tlsOff            = "off"
	tlsVerifyCA       = "verify-ca"
	tlsVerifyIdentity = "verify-identity"
)

type tlsFiles struct {
	cert, key                          string
	upstream, upstreamCA, upstreamName string
}

func (s *Settings) loadTLS() error {
	if (s.tls.cert == "") != (s.tls.key == "") {
		return errors.New("--tls-cert and --tls-key go together")
	}
	if s.tls.cert != "" {
		certificate, err := tls.LoadX509KeyPair(s.tls.cert, s.tls.key)
		if err != nil {
			return fmt.Errorf("--tls-cert and --tls-key: %w", err)
		}
		s.TLS = &tls.Config{Certificates: []tls.Certificate{certificate}, MinVersion: tls.VersionTLS12}
	}
	var err error
	s.UpstreamTLS, err = s.tls.upstreamConfig(s.Upstream)
	return err
}

// upstreamConfig has no mode that encrypts without verifying, which would stop only a passive listener.
func (f tlsFiles) upstreamConfig(address string) (*tls.Config, error) {
	asked := f.upstreamCA != "" || f.upstreamName != ""
	switch {
	case f.upstream == tlsOff && asked:
		return nil, errors.New("--upstream-tls is off, so --upstream-ca and --upstream-server-name would be ignored")
	case f.upstream == tlsOff, f.upstream == "" && !asked:
		return nil, nil //nolint:nilnil // nil is the configuration for no TLS
	case f.upstream == tlsVerifyCA && f.upstreamCA == "":
		return nil, errors.New("--upstream-tls verify-ca needs --upstream-ca: any public authority would sign for an impostor's own name")
	}

	host, _, _ := net.SplitHostPort(address)
	config := &tls.Config{ServerName: cmp.Or(f.upstreamName, host, "localhost"), MinVersion: tls.VersionTLS12}
	if f.upstreamCA != "" {
		authorities, err := readText(f.upstreamCA)
		if err != nil {
			return nil, fmt.Errorf("--upstream-ca: %w", err)
		}
		config.RootCAs = x509.NewCertPool()
		if !config.RootCAs.AppendCertsFromPEM([]byte(authorities)) {
			return nil, fmt.Errorf("--upstream-ca: %s holds no PEM certificate", f.upstreamCA)
		}
	}
	if f.upstream == tlsVerifyCA {
		// The certificates that MySQL makes for itself name no host.
		config.InsecureSkipVerify = true
		config.VerifyConnection = func(state tls.ConnectionState) error {
			options := x509.VerifyOptions{Roots: config.RootCAs, Intermediates: x509.NewCertPool()}
			for _, intermediate := range state.PeerCertificates[1:] {
				options.Intermediates.AddCert(intermediate)
			}
			_, err := state.PeerCertificates[0].Verify(options)
			return err
		}
	}
	return config, nil
}
