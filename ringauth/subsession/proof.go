package subsession

import (
	"crypto/hmac"
	"crypto/sha256"
	"encoding/base64"
	"encoding/binary"
	"fmt"
	"strconv"
	"strings"
)

// A request can carry two proofs of a ring:
//
//	subsession ID   s1.RING.MAC
//	voucher         v1.RING.EXPIRY.MAC
//
// Both are checked by making them again and comparing in constant time, so only
// one spelling of each is valid.
const (
	idPrefix      = "s1."
	voucherPrefix = "v1."
)

// unproven is less privileged than any ring, so min picks the best proof.
const unproven = 1 << 10

func makeID(key, session string, ring int) string {
	return sign(key, idPrefix+strconv.Itoa(ring), session)
}

func makeVoucher(key, origin, user string, ring int, expiry int64) string {
	return sign(key, fmt.Sprintf("%s%d.%d", voucherPrefix, ring, expiry), origin, user)
}

// ringOfID returns the ring of id, if it is one of the session.
func ringOfID(keys []string, session, id string) int {
	rest, isID := strings.CutPrefix(id, idPrefix)
	ring, _, ok := cutNumber(rest, 2)
	if !isID || !ok || session == "" {
		return unproven
	}
	for _, key := range keys {
		if hmac.Equal([]byte(makeID(key, session, int(ring))), []byte(id)) {
			return int(ring)
		}
	}
	return unproven
}

// ringOfVoucher returns the ring that a voucher has here, if peer gave it to the
// user and it is still good.
func ringOfVoucher(peer TrustedOrigin, user, voucher string, now int64) int {
	rest, isVoucher := strings.CutPrefix(voucher, voucherPrefix)
	ring, rest, hasRing := cutNumber(rest, 2)
	expiry, _, hasExpiry := cutNumber(rest, 18)
	if !isVoucher || !hasRing || !hasExpiry || user == "" || now >= expiry {
		return unproven
	}
	for _, key := range peer.Keys {
		if hmac.Equal([]byte(makeVoucher(key, peer.Origin, user, int(ring), expiry)), []byte(voucher)) {
			return int(ring) + peer.Delta
		}
	}
	return unproven
}

// cutNumber takes a number and the dot after it off the front of text.
func cutNumber(text string, maxDigits int) (number int64, rest string, ok bool) {
	digits, rest, found := strings.Cut(text, ".")
	number, err := strconv.ParseInt(digits, 10, 64)
	return number, rest, found && err == nil && number >= 0 && len(digits) <= maxDigits
}

// sign puts each field behind its length, so no two lists of fields give the same bytes.
func sign(key, claim string, bound ...string) string {
	var message []byte
	for _, field := range append([]string{"scuta-subsession", claim}, bound...) {
		message = binary.BigEndian.AppendUint32(message, uint32(len(field)))
		message = append(message, field...)
	}
	mac := hmac.New(sha256.New, []byte(key))
	mac.Write(message)
	return claim + "." + base64.RawURLEncoding.EncodeToString(mac.Sum(nil))
}
