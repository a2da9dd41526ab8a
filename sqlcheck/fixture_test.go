package sqlcheck

import (
	"errors"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/scuta-dbproxy/scuta-dbproxy/grants"
	"github.com/scuta-dbproxy/scuta-dbproxy/sqlcheck/internal/analysis"
)

const (
	mysqlVersion   = "9.7.4"
	mariadbVersion = "10.11.19-MariaDB"
)

func testdata(t testing.TB, name string) []byte {
	t.Helper()
	data, err := os.ReadFile(filepath.Join("..", "integration", "testdata", name))
	if err != nil {
		t.Fatal(err)
	}
	return data
}

// changing is a schema's source that a test can alter, break and count the reads of.
type changing struct {
	source
	added map[string]string // table -> column
	fault func() error
	reads int
}

func (c *changing) table(name analysis.TableName) (*analysis.Table, error) {
	if c.reads++; c.fault != nil {
		return nil, c.fault()
	}
	table, err := c.source.table(name)
	if column := c.added[name.Name]; column != "" {
		table = &analysis.Table{Columns: append([]analysis.Column{{Name: column}}, table.Columns...)}
	}
	return table, err
}

// fixture is a checker in parse mode on the project tracker of integration/testdata.
type fixture struct {
	*Checker
	source *changing
}

func newFixture(t testing.TB, version, moreRules string, adjust ...func(*Config)) fixture {
	t.Helper()
	policy, err := grants.Parse("rings.conf", append(testdata(t, "rings.conf"), moreRules...), "app")
	if err != nil {
		t.Fatal(err)
	}
	schema, err := DumpSchema(append([]byte("-- Server version\t"+version+"\n"), testdata(t, "schema.sql")...), "app")
	if err != nil {
		t.Fatal(err)
	}
	source := &changing{source: schema.source, added: map[string]string{}}
	schema.source = source
	config := Config{Policy: policy, User: "dbuser", Schema: schema, Shared: &grants.SharedAccount{Databases: []string{"app"}}}
	for _, f := range adjust {
		f(&config)
	}
	return fixture{New(config), source}
}

func reconnect(c *Config) { c.Shared = nil }

// scripted is a session's connection that answers the question for its state.
type scripted struct {
	sqlMode string
	asked   int
}

func (s *scripted) Query(sql string) ([][]string, error) {
	if s.asked++; strings.Contains(sql, "@@sql_mode") {
		return [][]string{{s.sqlMode, "utf8mb4", "utf8mb4", "app"}}, nil
	}
	return nil, errors.New("not scripted")
}

func (f fixture) session(ring int) *Session {
	s := f.NewSession(ring, Settings{ClientCharset: "utf8mb4", ConnectionCharset: "utf8mb4"}, &scripted{})
	s.database = "app"
	return s
}

// run checks a request as the server does, and returns the denial's number, or 0.
func run(s *Session, sql string) uint16 {
	if d := s.Check([]byte(sql)).Denial; d != nil {
		return d.Code
	}
	s.Finish(true)
	return 0
}
