package traits

import (
	"testing"
	"time"

	"github.com/scuta-dbproxy/scuta-dbproxy/internal/dialect"
	"github.com/scuta-dbproxy/scuta-dbproxy/sqlcheck/internal/lex"
)

func read(text string) Traits {
	return Read(lex.NewScanner([]byte(text), dialect.MariaDB(101119), lex.Mode{}), false)
}

func TestPassword(t *testing.T) {
	for text, want := range map[string]bool{
		"SET PASSWORD = 'x'":                                                    true,
		"set /*! password */ for u = 'x'":                                       true,
		"SET @a = REPLACE('a', 'b', 'c'), PASSWORD = PASSWORD('x')":             true,
		"SET STATEMENT a = 1 FOR SET PASSWORD = 'x'":                            true,
		"IF INSERT('a', 1, 1, 'b') THEN SET PASSWORD = 'x'":                     true,
		"CREATE OR REPLACE PROCEDURE p() SET PASSWORD = 'x'":                    true,
		"ALTER USER USER() PASSWORD EXPIRE":                                     true,
		"GRANT PROXY ON u TO u IDENTIFIED BY 'x'":                               true,
		"SET @password = PASSWORD('x')":                                         false,
		"EXPLAIN UPDATE users SET password = 'x'":                               false,
		"CREATE PROCEDURE p() UPDATE users SET a = 1, password = 'x'":           false,
		"CREATE TRIGGER t BEFORE INSERT ON u FOR EACH ROW SET NEW.password = 1": false,
		"ALTER TABLE user ADD password TEXT":                                    false,
	} {
		if got := read(text).Password; got != want {
			t.Errorf("%s: %v", text, got)
		}
	}
}

func TestKill(t *testing.T) {
	for text, want := range map[string]Kill{
		"KILL 7": KillByID, "KILL HARD QUERY '7'": KillByID, "KILL CONNECTION ?": KillParam, "KILL QUERY CONNECTION_ID()": KillSelf,
		"KILL 7 + 1": KillOther, "KILL QUERY ID 7": KillOther, "KILL USER u": KillOther, "KILL CONNECTION_ID() + 1": KillOther,
		"KILL 0x37": KillOther, "IF 1 THEN KILL 7": KillOther, "DO t.kill": NoKill,
	} {
		if got := read(text); got.Kill != want || want == KillByID && got.KillID != 7 {
			t.Errorf("%s: kind %d, id %d", text, got.Kill, got.KillID)
		}
	}
}

func TestSettings(t *testing.T) {
	const sqlMode, charset = lex.DependsOnSQLMode, lex.DependsOnCharset
	for _, c := range []struct {
		text             string
		changed, unknown lex.Flags
		mode             lex.Mode
	}{
		{text: "SET autocommit = 0, @old = @@sql_mode, @b = @@sql_mode = 'ANSI'"},
		{"SET @a = 1, @@SESSION.`sql_mode` = 'ansi,no_backslash_escapes'", sqlMode, 0, lex.Mode{ANSIQuotes: true, NoBackslashEscapes: true}},
		{"SET NAMES gbk COLLATE gbk_bin", charset, 0, lex.Mode{}.WithCharset("gbk")},
		{"SET CHARACTER SET 'latin1'", charset, 0, lex.Mode{Charset: lex.Latin1}},
		{text: "SET collation_connection = utf16_bin", changed: charset},
		{text: "SET sql_mode = CONCAT(@@sql_mode, ',ANSI')", changed: sqlMode, unknown: sqlMode},
		{text: "SET sql_mode = 'ANSI' '_QUOTES'", changed: sqlMode, unknown: sqlMode},
		{text: "SET `sql_mode\xff and more` = @a", changed: sqlMode, unknown: sqlMode},
		{text: "SET sql_modes = 1, sql_mod = 1"},
		{text: "SET sql_mode = 4", changed: sqlMode, unknown: sqlMode},
		{text: "SET GLOBAL a = 1, sql_mode = 'ANSI'", changed: sqlMode, unknown: sqlMode},
		{text: "SET NAMES DEFAULT", changed: charset, unknown: charset},
		{text: `SET @@'sql\_mode' = 'ANSI'`, changed: lex.DependsOnSettings, unknown: lex.DependsOnSettings},
		{text: "IF 0 THEN SET sql_mode = 'ANSI'", changed: sqlMode, unknown: sqlMode},
	} {
		if got := read(c.text); got.Changed != c.changed || got.Unknown != c.unknown || got.Mode != c.mode {
			t.Errorf("%s: changed %d, unknown %d, mode %+v", c.text, got.Changed, got.Unknown, got.Mode)
		}
	}
}

func TestDynamic(t *testing.T) {
	for _, c := range []struct {
		text, source string
		kind         Dynamic
		compound     bool
	}{
		{"PREPARE s FROM 'a'", "'a'", Prepare, false},
		{"PREPARE s FROM @a", "@a", Prepare, false},
		{"PREPARE s FROM 'a' 'b'", "", Prepare, false},
		{"EXECUTE IMMEDIATE 'a' USING 1", "'a'", Immediate, false},
		{"EXECUTE IMMEDIATE CONCAT('a')", "", Immediate, false},
		{"BEGIN NOT ATOMIC EXECUTE IMMEDIATE 'a'", "'a'", Immediate, true},
		{"SET STATEMENT a = 1 FOR EXECUTE s", "", Execute, true},
		{"EXECUTE immediate", "", Execute, false},
		{"DROP PREPARE s", "", Deallocate, false},
		{"XA PREPARE 'x'", "", Static, false},
	} {
		if got := read(c.text); got.Dynamic != c.kind || string(got.Source.Text) != c.source || got.Compound != c.compound {
			t.Errorf("%s: kind %d, source %q, compound %v", c.text, got.Dynamic, got.Source.Text, got.Compound)
		}
	}
}

func TestNetTimeout(t *testing.T) {
	const longest = longestNetTimeout * time.Second
	for text, want := range map[string]time.Duration{
		"SET net_write_timeout=600": 600 * time.Second, "SET a = 1, @@SESSION.`net_read_timeout` := 90, net_write_timeout = 5": 90 * time.Second,
		"SET STATEMENT net_write_timeout = 70 FOR SELECT 1": 70 * time.Second, "SET net_write_timeout = 60 * 10": longest,
		"SET net_write_timeout = ?": longest, "SET net_write_timeout = DEFAULT": 0, "SET @a = @@net_write_timeout": 0,
	} {
		if got := read(text).NetTimeout; got != want {
			t.Errorf("%s: got %v, want %v", text, got, want)
		}
	}
}
