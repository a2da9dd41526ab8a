package certproof

import (
	"bytes"
	"crypto/ed25519"
	"crypto/subtle"
	"errors"
	"fmt"
	"slices"
)

// ErrUnproven is in every error that says why a server's certificate cannot be trusted.
var ErrUnproven = errors.New("TLS: the server's certificate is not verified by the password")

// The first bytes of the server's packets during a login.
const (
	okHeader       = 0x00
	moreDataHeader = 0x01
	switchHeader   = 0xfe
	errorHeader    = 0xff
)

const nonceSize = 20

// Verifier follows one login from the client's side. The login must start with mysql_native_password.
type Verifier struct {
	password           string
	nonce, certificate []byte
	hash               []byte // what the server stores for the current plugin
	awaitsSalt         bool
	proven             bool
}

// NewVerifier returns a verifier for the nonce of the greeting, and the server's certificate in DER.
func NewVerifier(password string, nonce, certificate []byte) (*Verifier, error) {
	if password == "" {
		return nil, fmt.Errorf("%w: the account has none", ErrUnproven)
	}
	return &Verifier{password: password, nonce: nonce, certificate: certificate, hash: nativeHash(password)}, nil
}

// Proven reports whether the server has accepted the login, and proved its certificate.
func (v *Verifier) Proven() bool { return v.proven }

// Observe must see each payload from the server before the client acts on it. It fails for an OK
// without the proof, and for any request whose answer could give the password away.
func (v *Verifier) Observe(payload []byte) error {
	switch {
	case len(payload) == 0:
	case payload[0] == errorHeader:
		return nil
	case payload[0] == okHeader:
		return v.checkOK(payload)
	case payload[0] == switchHeader:
		plugin, nonce, _ := bytes.Cut(payload[1:], []byte{0})
		return v.switchTo(string(plugin), nonce)
	case v.awaitsSalt:
		return v.takeSalt(bytes.TrimPrefix(payload, []byte{moreDataHeader}))
	}
	return fmt.Errorf("%w: it goes on with an auth plugin that gives no proof, such as caching_sha2_password", ErrUnproven)
}

func (v *Verifier) switchTo(plugin string, nonce []byte) error {
	v.hash, v.awaitsSalt = nil, false
	switch plugin {
	case "mysql_native_password":
		v.hash, v.nonce = nativeHash(v.password), bytes.Clone(nonce[:min(len(nonce), nonceSize)])
	case "client_ed25519":
		v.hash = ed25519Hash(v.password)
	case "parsec":
		v.awaitsSalt = true
	default:
		return fmt.Errorf("%w: it asks for auth plugin %.64q, and only MariaDB's mysql_native_password, ed25519 and parsec give a proof", ErrUnproven, plugin)
	}
	return nil
}

func (v *Verifier) takeSalt(salt []byte) error {
	key, err := ParsecKey(v.password, salt)
	if err != nil {
		return fmt.Errorf("%w: %w", ErrUnproven, err)
	}
	v.hash, v.awaitsSalt = slices.Concat(salt, key.Public().(ed25519.PublicKey)), false
	return nil
}

func (v *Verifier) checkOK(payload []byte) error {
	// After the header come two counts that are 0, the status, the warnings, and the length of the text.
	const textStart = 8
	want := proof(v.hash, v.nonce, v.certificate)
	if v.hash == nil || len(payload) < textStart+len(want) {
		return fmt.Errorf("%w: it sent no proof, as only MariaDB 11.4 and later do", ErrUnproven)
	}
	if subtle.ConstantTimeCompare(payload[textStart:textStart+len(want)], []byte(want)) != 1 {
		return fmt.Errorf("%w: its proof is for another certificate, so something else ends TLS on the way", ErrUnproven)
	}
	v.proven = true
	return nil
}
