package upstream

import (
	"bytes"
	"crypto/ed25519"
	"crypto/rand"
	"crypto/rsa"
	"crypto/tls"
	"crypto/x509"
	"encoding/pem"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/go-mysql-org/go-mysql/mysql"

	"github.com/scuta-dbproxy/scuta-dbproxy/internal/certproof"
	"github.com/scuta-dbproxy/scuta-dbproxy/server/internal/wire"
)

// The login is written here, on go-mysql's scrambles, because its client cannot
// mirror every flag and collation of ours, nor send COM_CHANGE_USER.

func (c *Conn) logIn() error {
	m, err := c.Read(maxLoginSize)
	if err != nil {
		return fmt.Errorf("reading its greeting: %w", err)
	}
	greeting, err := wire.DecodeGreeting(m.Payload())
	if err != nil {
		return err
	}
	c.ID, c.TakesLastPrepared = greeting.ID, !greeting.Capabilities.Has(wire.NotMariaDB)
	c.server.greeting.Store(&greeting)

	c.login = wire.Login{
		Capabilities: c.Key.Flags | wire.LoginFlags&^wire.WithDatabase | greeting.Capabilities&wire.NotMariaDB,
		Collation:    c.Key.Collation,
		User:         c.Key.Account,
		Plugin:       greeting.Plugin,
		Attributes:   []wire.Attribute{{Name: "program_name", Value: "scuta-dbproxy"}},
	}
	if !greeting.Capabilities.Has(c.login.Capabilities) {
		return errors.New("it lacks a protocol feature that is needed or that the client was offered")
	}
	var verifier *certproof.Verifier
	if c.server.TLS != nil {
		verifier, err = c.startTLS(greeting)
		if err != nil {
			return err
		}
	}
	if c.login.Plugin != mysql.AUTH_CACHING_SHA2_PASSWORD || verifier != nil {
		c.login.Plugin = mysql.AUTH_NATIVE_PASSWORD // the server switches to the account's plugin
	}
	if c.login.Auth, err = c.prove(greeting.Nonce); err != nil {
		return err
	}
	if err := c.Write(c.login.Encode()); err != nil {
		return err
	}
	return c.authenticate(greeting.Nonce, verifier)
}

// startTLS returns a verifier if the login has yet to verify the server's certificate.
func (c *Conn) startTLS(greeting wire.Greeting) (*certproof.Verifier, error) {
	if !greeting.Capabilities.Has(wire.TLS) {
		return nil, errors.New("it does not offer TLS, which --upstream-tls requires")
	}
	c.login.Capabilities |= wire.TLS
	if err := c.Write(c.login.EncodeTLSRequest()); err != nil {
		return nil, err
	}
	if len(c.Buffered()) > 0 {
		return nil, errors.New("it sent plain text where TLS should start")
	}
	secured := tls.Client(c.Raw, c.server.TLS)
	if err := secured.Handshake(); err != nil {
		return nil, fmt.Errorf("TLS: %w", err)
	}
	c.stream, c.Stream, c.private = secured, secured, !c.server.NeedsProof
	if c.private {
		return nil, nil
	}
	return certproof.NewVerifier(c.password, greeting.Nonce, secured.ConnectionState().PeerCertificates[0].Raw)
}

// changeUser logs in again. It needs no new proof of the certificate, since TLS goes on.
func (c *Conn) changeUser() error {
	c.Sequence = 0
	request := c.login
	request.Plugin = "scuta-dbproxy" // no such plugin, so the server sends its own with a new nonce
	if err := c.Write(request.EncodeChangeUser()); err != nil {
		return err
	}
	return c.authenticate(nil, nil)
}

// The messages of caching_sha2_password and sha256_password.
const (
	askForKeySHA256 = 1
	askForKey       = 2
)

const parsecPlugin = "parsec"

// ErrPasswordAccepted is in the error of a login that the server refused after it had accepted the password.
var ErrPasswordAccepted = errors.New("the password is right")

// authenticate answers the server until it accepts or refuses. The verifier may be nil.
func (c *Conn) authenticate(nonce []byte, verifier *certproof.Verifier) error {
	accepted := false
	for range 6 {
		payload, err := c.receive(maxLoginSize)
		if err == nil && verifier != nil {
			err = verifier.Observe(payload)
		}
		var answer []byte
		switch r := wire.NewReader(payload); {
		case accepted && IsRefusal(err):
			return fmt.Errorf("%w: %w", ErrPasswordAccepted, err)
		case err != nil:
			return err
		case r.Accept(mysql.OK_HEADER):
			c.loggedIn = time.Now()
			return nil
		case bytes.Equal(payload, []byte{mysql.MORE_DATE_HEADER, mysql.CACHE_SHA2_FAST_AUTH}):
			accepted = true
			continue
		case r.Accept(mysql.EOF_HEADER):
			c.login.Plugin = r.Terminated()
			nonce = bytes.Clone(r.Rest())
			if len(nonce) == wire.NonceSize+1 {
				nonce = nonce[:wire.NonceSize]
			}
			answer, err = c.prove(nonce)
		default:
			answer, err = c.proveFurther(payload, nonce)
		}
		if err == nil {
			err = c.Write(wire.NewMessage(answer...))
		}
		if err != nil {
			return err
		}
	}
	return errors.New("its authentication does not end")
}

// proveFurther returns a later answer of the current plugin.
func (c *Conn) proveFurther(request, nonce []byte) ([]byte, error) {
	r := wire.NewReader(request)
	marked := r.Accept(mysql.MORE_DATE_HEADER)
	switch {
	case c.login.Plugin == parsecPlugin: // MariaDB may leave the mark out
		return c.signParsec(r.Rest(), nonce)
	case !marked:
		return nil, wire.ErrMalformed
	case r.Accept(mysql.CACHE_SHA2_FULL_AUTH):
		return c.passwordOr(askForKey), nil
	default:
		return c.encryptPassword(r.Rest(), nonce)
	}
}

// signParsec returns a nonce of the proxy's own, and the signature of both nonces.
func (c *Conn) signParsec(salt, nonce []byte) ([]byte, error) {
	key, err := certproof.ParsecKey(c.password, salt)
	if err != nil {
		return nil, err
	}
	own := make([]byte, 32)
	_, _ = rand.Read(own) // never fails
	return slices.Concat(own, ed25519.Sign(key, slices.Concat(nonce, own))), nil
}

// prove returns the first answer of the current plugin.
func (c *Conn) prove(nonce []byte) ([]byte, error) {
	password := []byte(c.password)
	switch plugin := c.login.Plugin; {
	case len(nonce) < wire.NonceSize && plugin != mysql.AUTH_CLEAR_PASSWORD:
		return nil, fmt.Errorf("its auth plugin %q is not supported", plugin)
	case plugin == mysql.AUTH_NATIVE_PASSWORD:
		return mysql.CalcNativePassword(nonce[:wire.NonceSize], password), nil
	case plugin == mysql.AUTH_CACHING_SHA2_PASSWORD:
		return mysql.CalcCachingSha2Password(nonce, password), nil
	case plugin == mysql.AUTH_SHA256_PASSWORD:
		return c.passwordOr(askForKeySHA256), nil
	case plugin == mysql.AUTH_MARIADB_ED25519:
		return mysql.CalcEd25519Password(nonce, c.password)
	case plugin == parsecPlugin:
		return nil, nil // an empty packet asks for the salt
	case plugin == mysql.AUTH_CLEAR_PASSWORD && c.private:
		return c.passwordOr(0), nil
	default:
		return nil, fmt.Errorf("its auth plugin %q is not supported, or needs TLS", plugin)
	}
}

// passwordOr returns the password itself where nobody can listen, and otherwise the request for the server's key.
func (c *Conn) passwordOr(request byte) []byte {
	if c.private {
		return append([]byte(c.password), 0)
	}
	return []byte{request}
}

func (c *Conn) encryptPassword(keyPEM, nonce []byte) ([]byte, error) {
	block, _ := pem.Decode(keyPEM)
	if block == nil || len(nonce) == 0 {
		return nil, wire.ErrMalformed
	}
	key, err := x509.ParsePKIXPublicKey(block.Bytes)
	rsaKey, isRSA := key.(*rsa.PublicKey)
	if err != nil || !isRSA {
		return nil, errors.New("its public key is not an RSA key")
	}
	return mysql.EncryptPassword(c.password, nonce, rsaKey)
}
