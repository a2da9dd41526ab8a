package conf

import (
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/scuta-dbproxy/scuta-dbproxy/internal/ring"
)

// Option describes one setting.
type Option struct {
	Name    string
	Type    string
	Default string
	Usage   string

	commands string // that take it, separated by spaces; ! marks those that need it
	parse    func(s *Settings, value string) error
}

// Variable is the option's environment variable.
func (o Option) Variable() string { return variable(o.Name) }

func variable(name string) string {
	return "SCUTA_" + strings.ToUpper(strings.ReplaceAll(name, "-", "_"))
}

// Options lists the options of a command, which is named by its last word.
func Options(command string) []Option {
	return slices.DeleteFunc(slices.Clone(options), func(o Option) bool {
		return !slices.Contains(strings.Fields(strings.ReplaceAll(o.commands, "!", "")), command)
	})
}

func (o Option) requiredBy(command string) bool {
	return slices.Contains(strings.Fields(o.commands), command+"!")
}

const (
	connecting = "serve apply verify learn check"
	fileType   = "file"
)

var options = []Option{
	{"config", fileType, "", "TOML file of settings", "serve compile apply verify learn show check token ready sessions", func(*Settings, string) error { return nil }},
	{"rings", fileType, "", "the ring file", "serve compile apply! verify! learn show check!", text(func(s *Settings) *string { return &s.Rings })},
	{"database", "name", "", "the database of names that the ring file does not qualify", "serve! compile apply verify learn show check", text(func(s *Settings) *string { return &s.Database })},
	{"upstream", "address", "", "the database server: host:port, or a socket's path", "serve! apply! verify! learn check", address(func(s *Settings) *string { return &s.Upstream })},
	{"listen", "addresses", "127.0.0.1:3307", "where clients connect: host:port or a socket's path, with commas between several", "serve", parseListen},
	{"mode", "choice", "reconnect", "reconnect (an account for each ring) or parse (one account; the proxy checks)", "serve", parseMode},
	{"upstream-user", "name", "", "the one account of parse mode", "serve verify learn check", text(func(s *Settings) *string { return &s.UpstreamUser })},
	{"default-ring", "ring", "last", "the ring of a login that names no subsession: a number, last or deny", "serve", parseDefaultRing},
	{"enforce", "bool", "true", "deny what the policy denies; false only logs and counts it", "serve", boolean(func(s *Settings) *bool { return &s.Enforce })},
	{"record", fileType, "", "append each distinct access to this file, for grants learn", "serve", text(func(s *Settings) *string { return &s.Record })},

	{"tls-cert", fileType, "", "certificate chain to offer to clients, in PEM", "serve", text(func(s *Settings) *string { return &s.tls.cert })},
	{"tls-key", fileType, "", "private key of that certificate", "serve", text(func(s *Settings) *string { return &s.tls.key })},
	{"auto-tls", "bool", "true", "without tls-cert, offer clients a self-signed certificate that is made at start", "serve", boolean(func(s *Settings) *bool { return &s.tls.auto })},
	{"require-tls", "bool", "false", "refuse TCP clients that do not use TLS", "serve", boolean(func(s *Settings) *bool { return &s.RequireTLS })},
	{"upstream-tls", "choice", "", "off, verify-identity, verify-ca, verify-password (for MariaDB's own certificate) or unverified; verify-identity if another upstream TLS setting is given, and otherwise off", connecting, choice(func(s *Settings) *string { return &s.tls.upstream }, tlsOff, tlsVerifyCA, tlsVerifyIdentity, tlsVerifyPassword, tlsUnverified)},
	{"upstream-cert", fileType, "", "client certificate chain to show to the upstream, in PEM", connecting, text(func(s *Settings) *string { return &s.tls.upstreamCert })},
	{"upstream-key", fileType, "", "private key of that certificate", connecting, text(func(s *Settings) *string { return &s.tls.upstreamKey })},
	{"upstream-ca", fileType, "", "authorities that the upstream's certificate must come from, in place of the system's", connecting, text(func(s *Settings) *string { return &s.tls.upstreamCA })},
	{"upstream-server-name", "name", "", "the name that the upstream's certificate must have, if not its host", connecting, text(func(s *Settings) *string { return &s.tls.upstreamName })},

	{"max-packet", "size", "64MiB", "the largest request after login", "serve", parseMaxPacket},
	{"max-sessions", "number", "0", "the most sessions at once; 0 follows the upstream's max_connections", "serve", number(func(s *Settings) *int { return &s.MaxSessions })},
	{"max-ring-sessions", "limits", "", "the most sessions in single rings, as in 3=100,2=50", "serve", parseRingLimits},
	{"warm-connections", "number", "32", "upstream connections kept ready between clients; 0 keeps none", "serve", number(func(s *Settings) *int { return &s.WarmConnections })},
	{"login-failures", "number", "10", "wrong passwords from one address in a minute before its logins are slowed; 0 never slows", "serve", number(func(s *Settings) *int { return &s.LoginFailures })},
	{"login-timeout", "duration", "10s", "the time that a client has to log in", "serve", duration(func(s *Settings) *time.Duration { return &s.LoginTimeout })},
	{"idle-timeout", "duration", "8h", "close a session that has been idle this long; 0 never does", "serve", duration(func(s *Settings) *time.Duration { return &s.IdleTimeout })},
	{"idle-transaction-timeout", "duration", "0", "the same within a transaction; 0 leaves it to idle-timeout", "serve", duration(func(s *Settings) *time.Duration { return &s.IdleTransactionTimeout })},
	{"stall-timeout", "duration", "60s", "close a client that stops in the middle of a request or a reply this long; 0 never does", "serve", duration(func(s *Settings) *time.Duration { return &s.StallTimeout })},
	{"shutdown-timeout", "duration", "30s", "the time that open transactions have to finish after SIGTERM", "serve", duration(func(s *Settings) *time.Duration { return &s.ShutdownTimeout })},
	{"proxy-protocol-from", "networks", "", "addresses or CIDR ranges of load balancers, which must send a PROXY header", "serve", parseNetworks},
	{"admin-listen", "address", "", "where to serve /metrics, /healthz, /readyz and /sessions", "serve ready! sessions!", address(func(s *Settings) *string { return &s.AdminListen })},
	{"health-user", "name", "", "a name that logs in with no password while the proxy is ready, and can run nothing", "serve", text(func(s *Settings) *string { return &s.HealthUser })},
	{"audit-log", fileType, "", "append the audit log to this file, in place of standard error", "serve", text(func(s *Settings) *string { return &s.AuditLog })},
	{"log-level", "choice", "info", "debug, info, warn or error", "serve", choice(func(s *Settings) *string { return &s.LogLevel }, "debug", "info", "warn", "error")},
	{"log-format", "choice", "json", "json or text", "serve", choice(func(s *Settings) *string { return &s.LogFormat }, "json", "text")},

	{"admin-user", "name", "", "an account that may manage accounts and grants", "apply! verify! learn check", text(func(s *Settings) *string { return &s.AdminUser })},
	{"host", "name", "%", "the host part of the ring accounts", "compile apply verify", text(func(s *Settings) *string { return &s.Host })},
	{"with-passwords", "bool", "false", "print the accounts' passwords, and unlock them", "compile", boolean(func(s *Settings) *bool { return &s.WithPasswords })},
	{"dry-run", "bool", "false", "print the statements, and change nothing", "apply", boolean(func(s *Settings) *bool { return &s.DryRun })},
	{"skip-missing", "bool", "false", "warn of absent tables, columns and routines, and apply the rest", "apply", boolean(func(s *Settings) *bool { return &s.SkipMissing })},
	{"json", "bool", "false", "print JSON", "verify show sessions", boolean(func(s *Settings) *bool { return &s.JSON })},
	{"strict", "bool", "false", "fail on a way around the rings too, and not only on drift", "verify", boolean(func(s *Settings) *bool { return &s.Strict })},
	{"format", "choice", "text", "text, markdown or json", "show", choice(func(s *Settings) *string { return &s.Format }, "text", "markdown", "json")},
	{"schema", fileType, "", "a dump of the schema, in place of --upstream", "learn check", text(func(s *Settings) *string { return &s.Schema })},
	{"whole-tables", "bool", "false", "write column rules only for tables that have a sensitive column", "learn", boolean(func(s *Settings) *bool { return &s.WholeTables })},
	{"user", "name", "", "a user of the ring file", "check token!", text(func(s *Settings) *string { return &s.User })},
	{"ring", "ring", "", "a ring, from 0 to " + strconv.Itoa(ring.Max), "check! token!", parseRingOption},
	{"in", "names", "", "compartments that the statement runs in, with + or commas between several", "check", parseCompartments},
	{"ttl", "duration", "1h", "how long the token is valid", "token", duration(func(s *Settings) *time.Duration { return &s.TTL })},
}
