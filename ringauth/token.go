package ringauth

import (
	"crypto/hmac"
	"crypto/sha256"
	"encoding/base64"
	"encoding/binary"
	"errors"
	"fmt"
	"strings"
	"time"

	rings "github.com/scuta-dbproxy/scuta-dbproxy/internal/ring"
)

// A token is "v1" and then, in unpadded base64url, 24 bytes:
//
//	ring (1) | expiry in Unix seconds (5, big-endian) | MAC (18)
//
// The MAC is the start of HMAC-SHA256(key, tokenContext | ring | expiry | user).
// 24 bytes fill 32 characters exactly, so a token has one spelling.
const (
	tokenVersion = "v1"
	tokenContext = "scuta-dbproxy token v1\x00" //nolint:gosec // a label, not a credential
	claimsSize   = 6
	macSize      = 18
	tokenLength  = len(tokenVersion) + (claimsSize+macSize)/3*4

	maxExpiry    = 1<<40 - 1
	minKeyLength = 16
)

// NewToken returns a token that lets user log in at ring until it expires.
// The key is one of those in the proxy's SCUTA_TOKEN_KEY.
func NewToken(key []byte, user string, ring int, expires time.Time) (string, error) {
	expiry := expires.Unix()
	switch {
	case len(key) < minKeyLength:
		return "", fmt.Errorf("a token key needs at least %d bytes", minKeyLength)
	case user == "":
		return "", errors.New("a token needs a user")
	case ring < 0 || ring > rings.Max:
		return "", fmt.Errorf("ring %d is not from 0 to %d", ring, rings.Max)
	case expiry < 0 || expiry > maxExpiry:
		return "", errors.New("the expiry is out of range")
	}
	claims := binary.BigEndian.AppendUint64(nil, uint64(ring)<<40|uint64(expiry))[8-claimsSize:]
	return tokenVersion + base64.RawURLEncoding.EncodeToString(append(claims, sign(key, claims, user)...)), nil
}

func sign(key, claims []byte, user string) []byte {
	mac := hmac.New(sha256.New, key)
	mac.Write([]byte(tokenContext))
	mac.Write(claims)
	mac.Write([]byte(user))
	return mac.Sum(nil)[:macSize]
}

// verifyToken returns the token's ring. Its errors never quote the token.
func verifyToken(token string, keys [][]byte, user string, now time.Time) (int, error) {
	encoded, versioned := strings.CutPrefix(token, tokenVersion)
	raw, err := base64.RawURLEncoding.DecodeString(encoded)
	if !versioned || len(token) != tokenLength || err != nil || len(raw) != claimsSize+macSize {
		return 0, errors.New("the subsession must be a signed token, and this is not one")
	}
	claims, mac := raw[:claimsSize], raw[claimsSize:]
	for _, key := range keys {
		if !hmac.Equal(mac, sign(key, claims, user)) {
			continue
		}
		expiry := int64(claims[1])<<32 | int64(binary.BigEndian.Uint32(claims[2:]))
		if now.Unix() >= expiry {
			return 0, errors.New("the token has expired")
		}
		return int(claims[0]), nil
	}
	return 0, errors.New("the token was not signed for this user with a known key")
}
