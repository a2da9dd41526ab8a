package conf

import (
	"cmp"
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"crypto/x509/pkix"
	"errors"
	"fmt"
	"net"
	"sync"
	"time"
)

const (
	tlsOff            = "off"
	tlsVerifyCA       = "verify-ca"
	tlsVerifyIdentity = "verify-identity"
	tlsVerifyPassword = "verify-password"
	tlsUnverified     = "unverified"
)

type tlsFiles struct {
	auto                               bool
	cert, key                          string
	upstream, upstreamCA, upstreamName string
	upstreamCert, upstreamKey          string
}

func (s *Settings) loadTLS() error {
	certificates, err := loadKeyPair("--tls-cert and --tls-key", s.tls.cert, s.tls.key)
	if err == nil && certificates == nil && s.tls.auto {
		certificates, err = ownCertificate()
	}
	if err != nil {
		return err
	}
	if certificates != nil {
		s.TLS = &tls.Config{Certificates: certificates, MinVersion: tls.VersionTLS12}
	}
	s.UpstreamProof = s.tls.upstream == tlsVerifyPassword
	s.UpstreamUnverified = s.tls.upstream == tlsUnverified
	s.UpstreamTLS, err = s.tls.upstreamConfig(s.Upstream)
	return err
}

// loadKeyPair returns one certificate, or none if neither file is named.
func loadKeyPair(flags, certFile, keyFile string) ([]tls.Certificate, error) {
	if (certFile == "") != (keyFile == "") {
		return nil, fmt.Errorf("%s go together", flags)
	}
	if certFile == "" {
		return nil, nil
	}
	certificate, err := tls.LoadX509KeyPair(certFile, keyFile)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", flags, err)
	}
	return []tls.Certificate{certificate}, nil
}

// ownCertificate is self-signed, and made once for the process, so a reload keeps it. Its key is never stored.
var ownCertificate = sync.OnceValues(func() ([]tls.Certificate, error) {
	key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	if err != nil {
		return nil, fmt.Errorf("--auto-tls: %w", err)
	}
	template := &x509.Certificate{
		Subject:   pkix.Name{CommonName: "scuta-dbproxy"},
		NotBefore: time.Now().AddDate(0, 0, -1), // a client's clock may be behind
		NotAfter:  time.Now().AddDate(10, 0, 0),
	}
	der, err := x509.CreateCertificate(rand.Reader, template, template, &key.PublicKey, key)
	if err != nil {
		return nil, fmt.Errorf("--auto-tls: %w", err)
	}
	return []tls.Certificate{{Certificate: [][]byte{der}, PrivateKey: key}}, nil
})

// upstreamMode returns the mode that the settings amount to. It is never tlsUnverified by default.
func (f tlsFiles) upstreamMode() (string, error) {
	asked := cmp.Or(f.upstreamCA, f.upstreamName, f.upstreamCert, f.upstreamKey) != ""
	switch {
	case f.upstream == tlsOff && asked:
		return "", errors.New("--upstream-tls is off, so --upstream-ca, --upstream-server-name and --upstream-cert would be ignored")
	case f.upstream == tlsVerifyCA && f.upstreamCA == "":
		return "", errors.New("--upstream-tls verify-ca needs --upstream-ca: any public authority would sign for an impostor's own name")
	case (f.upstream == tlsVerifyPassword || f.upstream == tlsUnverified) && f.upstreamCA != "":
		return "", fmt.Errorf("--upstream-tls %s would ignore --upstream-ca; use verify-ca or verify-identity", f.upstream)
	case asked:
		return cmp.Or(f.upstream, tlsVerifyIdentity), nil
	default:
		return cmp.Or(f.upstream, tlsOff), nil
	}
}

// upstreamConfig returns nil for no TLS.
func (f tlsFiles) upstreamConfig(address string) (*tls.Config, error) {
	mode, err := f.upstreamMode()
	if err != nil || mode == tlsOff {
		return nil, err
	}
	host, _, _ := net.SplitHostPort(address)
	config := &tls.Config{ServerName: cmp.Or(f.upstreamName, host, "localhost"), MinVersion: tls.VersionTLS12}
	config.InsecureSkipVerify = mode != tlsVerifyIdentity
	config.Certificates, err = loadKeyPair("--upstream-cert and --upstream-key", f.upstreamCert, f.upstreamKey)
	if err != nil {
		return nil, err
	}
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
	if mode == tlsVerifyCA {
		// The certificates that MySQL makes for itself name no host.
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
