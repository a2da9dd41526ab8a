package conf

import (
	"cmp"
	"crypto/tls"
	"net/netip"
	"time"
)

// Values of [Settings.DefaultRing] that are not rings.
const (
	LastRing = -1
	Deny     = -2
)

// Settings are the values of one command's options. docs/settings.md describes each.
type Settings struct {
	Rings, Database, Upstream string
	UpstreamTLS               *tls.Config // nil for none
	// UpstreamProof says that the login must verify the upstream's certificate, since UpstreamTLS
	// does not. With UpstreamUnverified, nothing does.
	UpstreamProof, UpstreamUnverified bool

	// Of serve.
	Listen                 []string
	ParseMode              bool
	UpstreamUser           string
	DefaultRing            int
	Enforce                bool
	Record                 string
	TLS                    *tls.Config // nil for none
	RequireTLS             bool
	MaxPacket              int
	MaxSessions            int
	MaxRingSessions        map[int]int
	WarmConnections        int
	LoginFailures          int
	LoginTimeout           time.Duration
	IdleTimeout            time.Duration
	IdleTransactionTimeout time.Duration
	StallTimeout           time.Duration
	ShutdownTimeout        time.Duration
	ProxyProtocolFrom      []netip.Prefix
	AdminListen            string
	HealthUser             string
	AuditLog               string
	LogLevel, LogFormat    string

	// Of the other commands.
	AdminUser, Host       string
	DryRun, WithPasswords bool
	SkipMissing           bool
	JSON, Strict          bool
	Format                string
	WholeTables           bool
	Schema                string
	User                  string
	Ring                  int
	Compartments          string // joined by +
	TTL                   time.Duration

	// Secrets. Passwords holds those that the TOML file gives to single users.
	Password, Secret, UpstreamPassword, AdminPassword string
	Passwords                                         map[string]string
	TokenKeys                                         [][]byte
	// During a rotation, these are accepted or tried as well.
	OldPassword, OldSecret, OldUpstreamPassword string
	OldPasswords                                map[string]string

	tls tlsFiles
}

// PasswordOf returns what a user logs in to the proxy with, or "".
func (s *Settings) PasswordOf(user string) string { return cmp.Or(s.Passwords[user], s.Password) }

// OldPasswordOf returns what a user may also log in with during a rotation, or "".
// A user who has a password of their own never gets the shared old one.
func (s *Settings) OldPasswordOf(user string) string {
	if old := s.OldPasswords[user]; old != "" || s.Passwords[user] != "" {
		return old
	}
	return s.OldPassword
}

// String keeps the secrets out of anything that formats the settings.
func (s *Settings) String() string { return "conf.Settings{...}" }
