package certproof

import (
	"crypto/ed25519"
	"crypto/pbkdf2"
	"crypto/sha1" //nolint:gosec // mysql_native_password is defined by it
	"crypto/sha256"
	"crypto/sha512"
	"errors"
	"fmt"
	"slices"

	"filippo.io/edwards25519"
)

// Native returns the text for the OK of a login by mysql_native_password. The certificate is in DER.
func Native(password string, nonce, certificate []byte) string {
	return proof(nativeHash(password), nonce, certificate)
}

func proof(passwordHash, nonce, certificate []byte) string {
	const version = 1
	fingerprint := sha256.Sum256(certificate)
	return fmt.Sprintf("%c%X", version, sha256.Sum256(slices.Concat(passwordHash, nonce, fingerprint[:])))
}

func nativeHash(password string) []byte {
	once := sha1.Sum([]byte(password)) //nolint:gosec // as above
	twice := sha1.Sum(once[:])         //nolint:gosec // as above
	return twice[:]
}

// ed25519Hash is the public key that the password stands for.
func ed25519Hash(password string) []byte {
	digest := sha512.Sum512([]byte(password))
	secret, _ := edwards25519.NewScalar().SetBytesWithClamping(digest[:32]) // fails only for another length
	return new(edwards25519.Point).ScalarBaseMult(secret).Bytes()
}

// ParsecKey returns the key that the parsec plugin signs with. The server's salt starts with
// the letter P, for PBKDF2, and the number of times that 1024 iterations are doubled.
func ParsecKey(password string, salt []byte) (ed25519.PrivateKey, error) {
	const saltSize, maxDoublings = 20, 10 // which take about a second
	if len(salt) != saltSize || salt[0] != 'P' || salt[1] > maxDoublings {
		return nil, errors.New("its salt for the parsec plugin is malformed, or asks for too many iterations")
	}
	seed, err := pbkdf2.Key(sha512.New, password, salt[2:], 1024<<salt[1], ed25519.SeedSize)
	if err != nil {
		return nil, err
	}
	return ed25519.NewKeyFromSeed(seed), nil
}
