package accounts

import (
	"fmt"
	"regexp"
	"slices"
	"strings"

	"github.com/scuta-dbproxy/scuta-dbproxy/internal/sqltext"
)

const quotedString = `'(?:[^'\\]|\\.|'')*'`

var (
	quoted         = regexp.MustCompile("(?s)" + sqltext.QuotedNamePattern + "|" + quotedString)
	tlsRequirement = regexp.MustCompile(` REQUIRE (SSL|X509|ISSUER|SUBJECT|CIPHER)\b`)
	// nextPlugin matches one member of MariaDB's IDENTIFIED VIA a USING '...' OR b.
	nextPlugin  = regexp.MustCompile(`(?s)^ (?:IDENTIFIED VIA|OR) (\w+)( USING ` + quotedString + `)?`)
	accountName = regexp.MustCompile("(?s)^CREATE USER " + sqltext.QuotedNamePattern + "@" + sqltext.QuotedNamePattern)
)

// passwordPlugins are MariaDB's plugins that store a password.
var passwordPlugins = []string{"mysql_native_password", "mysql_old_password", "ed25519", "parsec", "caching_sha2_password"}

// plugin is one way in which a MariaDB account may log in.
type plugin struct {
	name  string
	using string // " USING '...'", or empty
}

// readDefinition fills in what SHOW CREATE USER says of an account.
func (s *State) readDefinition(definition string, guardsOwnPassword bool) {
	keywords := quoted.ReplaceAllString(definition, "''")
	s.Locked = strings.Contains(keywords, " ACCOUNT LOCK")
	s.ChangesPassword = guardsOwnPassword && !requiresCurrentPassword(keywords)
	s.RequiresTLS = strings.TrimSpace(tlsRequirement.FindString(keywords))

	rest := accountName.ReplaceAllString(definition, "")
	for {
		m := nextPlugin.FindStringSubmatch(rest)
		if m == nil {
			return
		}
		s.plugins = append(s.plugins, plugin{name: m[1], using: m[2]})
		rest = rest[len(m[0]):]
	}
}

func requiresCurrentPassword(definition string) bool {
	return strings.Contains(definition, " PASSWORD REQUIRE CURRENT") &&
		!strings.Contains(definition, " REQUIRE CURRENT DEFAULT") &&
		!strings.Contains(definition, " REQUIRE CURRENT OPTIONAL")
}

// identification returns the clause that gives the account a password and keeps its plugins.
// IDENTIFIED BY does so, except for a MariaDB account that lists any.
func (s *State) identification(password string) (string, error) {
	if len(s.plugins) == 0 {
		return identifiedBy(password), nil
	}
	var list []string
	takesPassword := false
	for _, p := range s.plugins {
		if slices.Contains(passwordPlugins, p.name) {
			takesPassword = true
			p.using = " USING PASSWORD('" + password + "')"
		}
		list = append(list, p.name+p.using)
	}
	if !takesPassword {
		return "", fmt.Errorf("its auth plugin %s stores no password; give it one that does, or drop the account", s.plugins[0].name)
	}
	return " IDENTIFIED VIA " + strings.Join(list, " OR "), nil
}
