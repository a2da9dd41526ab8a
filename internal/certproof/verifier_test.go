package certproof

import (
	"bytes"
	"crypto/tls"
	"errors"
	"io"
	"net"
	"strings"
	"testing"
)

// The proofs themselves are tested against MariaDB's server and client, in integration/.

var (
	testNonce       = []byte("01234567890123456789")
	testCertificate = []byte("a certificate")
)

func okWith(proof string) string { return "\x00\x00\x00\x02\x00\x00\x00\x41" + proof }

func observeAll(payloads ...string) (*Verifier, error) {
	v, err := NewVerifier("password", testNonce, testCertificate)
	for _, payload := range payloads {
		if err == nil {
			err = v.Observe([]byte(payload))
		}
	}
	return v, err
}

func TestOnlyTheRightProofIsAccepted(t *testing.T) {
	right := okWith(Native("password", testNonce, testCertificate))
	v, err := observeAll(right)
	if err != nil || !v.Proven() {
		t.Fatalf("the right proof: %v", err)
	}
	for name, payloads := range map[string][]string{
		"no proof":            {"\x00\x00\x00\x02\x00\x00\x00"},
		"another password":    {okWith(Native("guess", testNonce, testCertificate))},
		"another login":       {okWith(Native("password", []byte("another nonce"), testCertificate))},
		"another certificate": {okWith(Native("password", testNonce, []byte("another")))},
		"another plugin":      {"\xfeclient_ed25519\x00", right},
		"a proof of no hash":  {"\xfeparsec\x00", okWith(proof(nil, testNonce, testCertificate))},
		"clear text":          {"\xfemysql_clear_password\x00"},
		"full authentication": {"\x01\x04"},
		"sha256_password":     {"\xfesha256_password\x00"},
		"the old password":    {"\xfe"},
		"endless iterations":  {"\xfeparsec\x00", "P\x30" + strings.Repeat("s", 18)},
	} {
		v, err := observeAll(payloads...)
		if !errors.Is(err, ErrUnproven) || v.Proven() {
			t.Errorf("%s: got %v", name, err)
		}
	}
	if _, err := NewVerifier("", testNonce, testCertificate); !errors.Is(err, ErrUnproven) {
		t.Errorf("an empty password, whose proof anyone can make: got %v", err)
	}
}

func FuzzVerifier(f *testing.F) {
	f.Add("\xfeparsec\x00", "P\x00"+strings.Repeat("s", 18), okWith(strings.Repeat("A", 65)))
	f.Fuzz(func(t *testing.T, first, second, third string) {
		if v, _ := observeAll(first, second, third); v.Proven() {
			t.Error("proven without the password")
		}
	})
}

type recordedServer struct {
	net.Conn
	sent io.Reader
}

func (s recordedServer) Read(p []byte) (int, error) { return s.sent.Read(p) }

func FuzzGreeting(f *testing.F) {
	f.Add([]byte("\x30\x00\x00\x00\x0a11\x00" + strings.Repeat("\x08", 44)))
	f.Fuzz(func(t *testing.T, data []byte) {
		c := Client(recordedServer{sent: bytes.NewReader(data)}, &tls.Config{}, "password")
		got, _ := io.ReadAll(c)
		if !bytes.HasPrefix(data, got) {
			t.Errorf("the driver got %q", got)
		}
		if _, err := c.Write([]byte("\x02\x00\x00\x00\x03;")); !errors.Is(err, ErrUnproven) {
			t.Errorf("a command before the proof: got %v", err)
		}
	})
}
