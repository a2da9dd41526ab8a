package conf

import (
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"strings"
	"testing"
)

// Every secret in these tests has the marker in it, and no error may.
const (
	marker  = "hunter2"
	aSecret = marker + "-and-long-enough"
)

type values = map[string]string

func load(command string, flags, env values) (*Settings, error) {
	return Load(command, flags, func(name string) string { return env[name] })
}

func mustLoad(t *testing.T, command string, flags, env values) *Settings {
	t.Helper()
	s, err := load(command, flags, env)
	if err != nil {
		t.Fatal(err)
	}
	return s
}

// serving returns the least environment that serve needs, with changes.
func serving(changes values) values {
	env := values{"SCUTA_RINGS": "r", "SCUTA_DATABASE": "d", "SCUTA_UPSTREAM": "db:3306", "SCUTA_PASSWORD": marker, "SCUTA_SECRET": aSecret}
	maps.Copy(env, changes)
	return env
}

// files moves the test into a new folder that holds the files.
func files(t *testing.T, contents values) {
	t.Helper()
	t.Chdir(t.TempDir())
	for name, content := range contents {
		if err := os.MkdirAll(filepath.Dir(name), 0o700); err != nil {
			t.Fatal(err)
		}
		if err := os.WriteFile(name, []byte(content), 0o600); err != nil {
			t.Fatal(err)
		}
	}
}

func same(t *testing.T, got any, want string) {
	t.Helper()
	if fmt.Sprint(got) != want {
		t.Errorf("got %v, want %s", got, want)
	}
}

func refused(t *testing.T, command string, flags, env values, want string) {
	t.Helper()
	s, err := load(command, flags, env)
	if s != nil || err == nil || !strings.Contains(err.Error(), want) || strings.Contains(err.Error(), marker) {
		t.Errorf("%v: got %v, want %q and no secret", flags, err, want)
	}
}

func utf16LE(text string) string {
	return "\xff\xfe" + strings.Join(strings.Split(text, ""), "\x00") + "\x00"
}

func TestPrecedence(t *testing.T) {
	files(t, values{"c.toml": "max-sessions = 1\nwarm_connections = 1\nLogin-Failures = 1\nrequire-tls = true\npassword = 'of the file'\nupstream-password = 'of the file'"})
	s := mustLoad(t, "serve", values{"max-sessions": "3", "require-tls": "false"},
		serving(values{"SCUTA_CONFIG": "c.toml", "SCUTA_MAX_SESSIONS": "2", "SCUTA_WARM_CONNECTIONS": "2"}))
	same(t, []any{s.MaxSessions, s.WarmConnections, s.LoginFailures, s.LoginTimeout, s.RequireTLS, s.Password, s.UpstreamPassword},
		"[3 2 1 10s false "+marker+" of the file]")

	s = mustLoad(t, "check", values{"schema": "dump.sql", "ring": "0"}, serving(nil))
	same(t, []string{s.Schema, s.Upstream}, "[dump.sql ]")
}

func TestTheDefaultsFailClosed(t *testing.T) {
	s := mustLoad(t, "serve", nil, serving(nil))
	same(t, []any{s.Enforce, s.ParseMode, s.DefaultRing == LastRing, s.Listen, s.AdminListen, s.MaxPacket}, "[true false true [127.0.0.1:3307]  67108864]")
}

func TestValues(t *testing.T) {
	s := mustLoad(t, "serve", values{
		"listen": "[::1]:0, unix:a.sock,/run/a@b.sock", "mode": " Parse ", "upstream-user": "u", "default-ring": "DENY", "max-packet": "1 gb",
		"max-ring-sessions": "3 = 100, 0=0", "proxy-protocol-from": "10.0.0.0/8, ::ffff:192.0.2.1,::1", "idle-timeout": "0",
	}, serving(nil))
	same(t, []any{s.Listen, s.ParseMode, s.DefaultRing == Deny, s.MaxPacket, s.MaxRingSessions, s.ProxyProtocolFrom, s.IdleTimeout},
		"[[[::1]:0 unix:a.sock /run/a@b.sock] true true 1073741824 map[0:0 3:100] [10.0.0.0/8 192.0.2.1/32 ::1/128] 0s]")
	for address, want := range (values{"db:3306": "tcp db:3306", "unix:a.sock": "unix a.sock", "./a.sock": "unix ./a.sock"}) {
		network, rest := SplitAddress(address)
		same(t, network+" "+rest, want)
	}
}

func TestWrongValues(t *testing.T) {
	for name, wrong := range map[string][]string{
		"upstream":            {"db", "db:65536", "db:mysql", "mysql://u:" + marker + "@db:3306", "u:" + marker + "@tcp(db:3306)/app"},
		"listen":              {"3307", ":1,", "u:" + marker + "@tcp(db:3306)/app"},
		"mode":                {"observe"},
		"default-ring":        {"64", "-1", "first"},
		"enforce":             {"no"},
		"max-packet":          {"1023", "2GiB", "9999999999G", "1.5M", "-1"},
		"max-sessions":        {"-1", "1e3"},
		"max-ring-sessions":   {"3", "3=1,3=2", "64=1", "3=-1"},
		"idle-timeout":        {"30", "-1s"},
		"proxy-protocol-from": {"balancer", "10.0.0.0/33"},
	} {
		for _, value := range wrong {
			refused(t, "serve", values{name: value}, serving(nil), "--"+name+`: "`)
			refused(t, "serve", nil, serving(values{variable(name): value}), variable(name)+`: "`)
		}
	}
	refused(t, "serve", nil, nil, "--database is required: the database of names that the ring file does not qualify\n--upstream is required")
}

func TestSettingsThatDoNotGoTogether(t *testing.T) {
	for want, changes := range map[string]values{
		"--rings is required, unless":          {"SCUTA_RINGS": ""},
		"--enforce=false needs --mode parse":   {"SCUTA_ENFORCE": "false"},
		"--record needs --mode parse":          {"SCUTA_RECORD": "r"},
		"SCUTA_PASSWORD is not set":            {"SCUTA_PASSWORD": ""},
		"SCUTA_SECRET is not set":              {"SCUTA_SECRET": ""},
		"--mode parse needs --upstream-user":   {"SCUTA_MODE": "parse"},
		"--require-tls needs --tls-cert":       {"SCUTA_REQUIRE_TLS": "1", "SCUTA_AUTO_TLS": "0"},
		"--upstream-key go together":           {"SCUTA_UPSTREAM_CERT": "c"},
		"would ignore --upstream-ca":           {"SCUTA_UPSTREAM_TLS": "unverified", "SCUTA_UPSTREAM_CA": "ca"},
		"--login-timeout must be more than 0":  {"SCUTA_LOGIN_TIMEOUT": "0"},
		"SCUTA_SECRET must differ":             {"SCUTA_PASSWORD": aSecret},
		"and SCUTA_OLD_PASSWORD":               {"SCUTA_OLD_PASSWORD": aSecret},
		"SCUTA_OLD_SECRET must differ":         {"SCUTA_PASSWORD": "the-application's-own", "SCUTA_OLD_SECRET": "the-application's-own"},
		"--tls-cert and --tls-key go together": {"SCUTA_TLS_KEY": "k"},
		"--upstream-tls is off":                {"SCUTA_UPSTREAM_TLS": "off", "SCUTA_UPSTREAM_CA": "ca"},
		"verify-ca needs --upstream-ca":        {"SCUTA_UPSTREAM_TLS": "verify-ca"},
		"doc.go holds no PEM certificate":      {"SCUTA_UPSTREAM_CA": "doc.go"},
	} {
		refused(t, "serve", nil, serving(changes), want)
	}
}

func TestUpstreamTLSVerifiesTheHost(t *testing.T) {
	for want, flags := range map[string]values{"db": {"upstream-tls": "verify-identity"}, "other": {"upstream-server-name": "other"}} {
		config := mustLoad(t, "serve", flags, serving(nil)).UpstreamTLS
		same(t, []any{config.ServerName, config.InsecureSkipVerify}, "["+want+" false]")
	}
}

func TestSecretFilesAsPeopleSaveThem(t *testing.T) {
	const password = "pass word"
	for _, saved := range []string{password, password + "\n", password + " \r\n \r\n", "\ufeff" + password + "\r\n", utf16LE(password + "\r\n")} {
		files(t, values{"f": saved})
		same(t, mustLoad(t, "serve", nil, serving(values{"SCUTA_PASSWORD": "", "SCUTA_PASSWORD_FILE": "f"})).Password, password)
	}
}

func TestEverySecretHasAFileTwin(t *testing.T) {
	files(t, values{"f": aSecret + "2\n", "keys": aSecret + "3\r\n\r\n" + aSecret + "4 , " + aSecret + "5\n"})
	s := mustLoad(t, "check", values{"rings": "r", "ring": "0"}, values{"SCUTA_SECRET_FILE": "f", "SCUTA_UPSTREAM_PASSWORD_FILE": "f", "SCUTA_ADMIN_PASSWORD_FILE": "f"})
	same(t, s.Secret+s.UpstreamPassword+s.AdminPassword, strings.Repeat(aSecret+"2", 3))
	s = mustLoad(t, "serve", nil, serving(values{"SCUTA_TOKEN_KEY_FILE": "keys", "SCUTA_ADMIN_PASSWORD": marker}))
	same(t, fmt.Sprintf("%s %q", s.TokenKeys, s.AdminPassword), fmt.Sprintf(`[%[1]s3 %[1]s4 %[1]s5] ""`, aSecret))
	if printed := fmt.Sprintf("%v %+v", s, s); strings.Contains(printed, marker) {
		t.Errorf("the settings print as %s", printed)
	}
}

func TestWrongSecrets(t *testing.T) {
	files(t, values{"empty": "\n", "huge": strings.Repeat(marker, maxFileSize/4), "f": aSecret})
	for want, changes := range map[string]values{
		"SCUTA_SECRET: it needs at least 16 characters":      {"SCUTA_SECRET": marker},
		"SCUTA_SECRET: it is given both directly and as":     {"SCUTA_SECRET_FILE": "f"},
		"SCUTA_TOKEN_KEY: each key needs at least 16":        {"SCUTA_TOKEN_KEY": aSecret + "," + marker},
		"SCUTA_TOKEN_KEY: each key needs":                    {"SCUTA_TOKEN_KEY": "\n"},
		"SCUTA_TOKEN_KEY_FILE: empty is empty":               {"SCUTA_TOKEN_KEY_FILE": "empty"},
		"SCUTA_TOKEN_KEY_FILE: huge is larger than":          {"SCUTA_TOKEN_KEY_FILE": "huge"},
		"SCUTA_TOKEN_KEY_FILE: cannot read the file that it": {"SCUTA_TOKEN_KEY_FILE": aSecret},
	} {
		refused(t, "serve", nil, serving(changes), want)
	}
}

func TestTOMLAsPeopleSaveIt(t *testing.T) {
	const text = "# Sizes\nmax-sessions = 7\nlog-level = \"warn\"\n"
	for _, saved := range []string{"\ufeff" + text, strings.ReplaceAll(text, "\n", "\r\n"), utf16LE(text)} {
		files(t, values{"c.toml": saved})
		s := mustLoad(t, "serve", values{"config": "c.toml"}, serving(nil))
		same(t, []any{s.MaxSessions, s.LogLevel}, "[7 warn]")
	}
}

func TestWrongTOML(t *testing.T) {
	for text, want := range (values{
		"\npassword = " + marker:                       "c.toml:2: this is not valid TOML",
		"password = \"" + marker + "\xe9\"":            "c.toml:1: this is not valid TOML",
		"lisen = ':1'":                                 `c.toml: unknown key "lisen"`,
		"config = 'other.toml'":                        `c.toml: unknown key "config"`,
		"[serve]\nmode = 'parse'":                      `c.toml: unknown key "serve"`,
		"log_level = 'warn'\nlog-level = 'warn'":       "c.toml: log-level is given twice",
		"max-sessions = 1.5":                           "c.toml: max-sessions must be a string, a whole number",
		"listen = [[':1']]":                            "c.toml: listen must be a string, a whole number",
		"idle-timeout = 30":                            `c.toml: idle-timeout: "30" is not valid`,
		"upstream-password = 1_000":                    "c.toml: upstream-password must be in quotes",
		"token-key = []":                               "c.toml: token-key is empty",
		"token-key = '" + marker + "'":                 "c.toml: token-key: each key needs",
		"[users]\nshop = '" + marker + "'":             "c.toml: users.shop: it has no password",
		"[users.shop]\npassword = 'a'\nmode = 'parse'": `c.toml: unknown key "mode"`,
		"[users.shop]\npassword = '" + aSecret + "'":   "SCUTA_SECRET must differ",
	}) {
		files(t, values{"c.toml": text})
		refused(t, "serve", values{"config": "c.toml"}, serving(nil), want)
	}
	refused(t, "serve", values{"config": "missing.toml"}, serving(nil), "--config: open missing.toml")
}
