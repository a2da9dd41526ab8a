package rawclient

import (
	"bytes"
	"crypto/rand"
	"crypto/rsa"
	"crypto/sha1"
	"crypto/sha256"
	"crypto/x509"
	"encoding/pem"
	"errors"
	"fmt"
	"slices"
)

// The auth plugins that the client speaks.
const (
	NativePassword = "mysql_native_password"
	CachingSHA2    = "caching_sha2_password"
)

// proof answers a scramble. For a plugin that it does not know it makes
// something up, which invites the server to switch.
func proof(plugin, password string, scramble []byte) string {
	switch {
	case password == "":
		return ""
	case plugin == NativePassword:
		once := sha1.Sum([]byte(password))
		twice := sha1.Sum(once[:])
		mask := sha1.Sum(slices.Concat(scramble, twice[:]))
		return string(xor(once[:], mask[:]))
	case plugin == CachingSHA2:
		once := sha256.Sum256([]byte(password))
		twice := sha256.Sum256(once[:])
		mask := sha256.Sum256(slices.Concat(twice[:], scramble))
		return string(xor(once[:], mask[:]))
	}
	return "\x01"
}

func xor(data, mask []byte) []byte {
	masked := make([]byte, len(data))
	for i := range data {
		masked[i] = data[i] ^ mask[i%len(mask)]
	}
	return masked
}

func (c *Conn) authenticate(password string) error {
	defer func(record bool) { c.Record = record }(c.Record)
	c.Record = false
	for {
		payload, err := c.readPayload()
		if err != nil {
			return err
		}
		switch {
		case payload[0] == 0x00:
			return nil
		case payload[0] == 0xFE:
			c.Switches++
			f := fields{rest: payload[1:]}
			plugin := f.word()
			c.scramble = f.bytes(20)
			err = c.writePayload([]byte(proof(plugin, password, c.scramble)))
		case string(payload) == "\x01\x03": // the proof was enough, and OK follows
		case string(payload) == "\x01\x04" && c.secure:
			err = c.writePayload(appendWord(nil, password))
		case string(payload) == "\x01\x04":
			err = c.writePayload([]byte{2}) // asks for the public key
		case bytes.HasPrefix(payload, []byte("\x01-----BEGIN")):
			err = c.sendEncrypted(password, payload[1:])
		default:
			err = fmt.Errorf("unexpected packet in login: %q", payload)
		}
		if err != nil {
			return err
		}
	}
}

func (c *Conn) sendEncrypted(password string, keyPEM []byte) error {
	block, _ := pem.Decode(keyPEM)
	if block == nil {
		return errors.New("the server's key is not PEM")
	}
	parsed, err := x509.ParsePKIXPublicKey(block.Bytes)
	if err != nil {
		return err
	}
	key, ok := parsed.(*rsa.PublicKey)
	if !ok {
		return errors.New("the server's key is not RSA")
	}
	encrypted, err := rsa.EncryptOAEP(sha1.New(), rand.Reader, key, xor(appendWord(nil, password), c.scramble), nil)
	if err != nil {
		return err
	}
	return c.writePayload(encrypted)
}
