package accounts

import (
	"crypto/hmac"
	"crypto/sha256"
	"encoding/base64"
	"fmt"
	"regexp"
	"strings"

	"github.com/scuta-dbproxy/scuta-dbproxy/internal/policy"
)

// Settings say how the ring accounts are named and opened. Package grants
// publishes the type by alias.
type Settings struct {
	// Host is the host part of every account. Empty means %.
	Host string
	// Secret is what the passwords derive from.
	Secret string
}

// Password derives the password of a ring's account from the secret.
//
// Servers store these passwords, so the derivation must never change. The fixed
// prefix supplies the character classes that password validation asks for, and
// 32 characters is the most that every replication and client tool accepts.
func Password(secret, user string, ring int) string {
	mac := hmac.New(sha256.New, []byte(secret))
	mac.Write([]byte("scuta-dbproxy ring account v1\x00" + policy.AccountName(user, ring)))
	return "Sc1-" + base64.RawURLEncoding.EncodeToString(mac.Sum(nil)[:21])
}

var hostPattern = regexp.MustCompile(`^[A-Za-z0-9%_.:/-]{1,255}$`)

// CheckHost validates the host part of the accounts and spells it as the servers store it.
func CheckHost(host string) (string, error) {
	if host == "" {
		return "%", nil
	}
	if !hostPattern.MatchString(host) {
		return "", fmt.Errorf("host %s is not a host name, address or pattern", policy.Excerpt(host))
	}
	return strings.ToLower(host), nil
}

// createStatement makes the account locked, and with a hash that no password matches.
// An empty password would fail validation, and would be open to anyone once unlocked.
// MariaDB's validation plugins refuse a hash too, so it gets the password if there is one.
func createStatement(a policy.Account, password string) string {
	onMariaDB := "VIA mysql_native_password USING 'invalid'"
	if password != "" {
		onMariaDB = "BY '" + password + "'"
	}
	return "CREATE USER IF NOT EXISTS " + a.String() +
		" /*!80000 IDENTIFIED WITH caching_sha2_password AS '$A$005$" + strings.Repeat("-", 63) + "' */" +
		" /*M! IDENTIFIED " + onMariaDB + " */ ACCOUNT LOCK"
}

func identifiedBy(password string) string { return " IDENTIFIED BY '" + password + "'" }

// openStatement unlocks the account, and sets its password if there is an identification.
// On MySQL the account cannot then change its password without knowing it; MariaDB has no
// such option. The same password may be set again, so the server's rules against reuse are
// lifted. The account's TLS requirements and resource limits stay as they are.
func openStatement(a policy.Account, identification string) string {
	return "ALTER USER " + a.String() + identification +
		" /*!80013 PASSWORD REQUIRE CURRENT PASSWORD HISTORY 0 PASSWORD REUSE INTERVAL 0 DAY */" +
		" PASSWORD EXPIRE NEVER ACCOUNT UNLOCK"
}
