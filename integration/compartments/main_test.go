package compartments

import (
	"context"
	"database/sql"
	"testing"

	"github.com/scuta-dbproxy/scuta-dbproxy/integration/internal/testbed"
)

func TestMain(m *testing.M) { testbed.Main(m) }

const rings = `[dbuser]
0:ALL:*:*
1:SELECT:users:email
3:SELECT:categories:*
3:CREATE TEMPORARY TABLES:*:*
3/shop:SELECT:projects:id, budget
3/*:ALL:OWN wp_*:*
1:ALL:wp_reserved:*
`

// site is a server with two replicas of the proxy in front.
type site struct {
	*testbed.Server
	replicas [2]*testbed.Proxy
	config   testbed.Config
}

func eachSite(t *testing.T, flavors []testbed.Flavor, test func(t *testing.T, s site)) {
	t.Helper()
	testbed.EachModeOf(t, flavors, func(t *testing.T, server *testbed.Server, mode testbed.Mode) {
		s := site{Server: server, config: testbed.Config{Mode: mode, Rings: testbed.WriteFile(t, "rings.conf", rings)}}
		s.Reset(t)
		s.Load(t)
		s.Exec(t, "CREATE TABLE wp_reserved (id INT)")
		s.Apply(t, s.config.Rings)
		s.Exec(t, "DROP TABLE wp_reserved")
		s.replicas = [2]*testbed.Proxy{s.Serve(t, s.config), s.Serve(t, s.config)}
		test(t, s)
	})
}

// plugin is a session in ring 0 whose requests are in one compartment, or with no name in none.
type plugin struct {
	t    *testing.T
	conn *sql.Conn
	tag  string
}

func (s site) plugin(t *testing.T, replica int, name string) plugin {
	t.Helper()
	p := plugin{t: t, conn: s.replicas[replica].Conn(t, 0, "multiStatements=true")}
	if name != "" {
		p.tag = "/*scuta:ring=3,in=" + name + "*/ "
	}
	return p
}

// try returns the number of a statement's error, or 0.
func (p plugin) try(statement string) int {
	_, err := p.conn.ExecContext(context.Background(), p.tag+statement)
	return testbed.ErrorNumber(err)
}

func (p plugin) run(statements ...string) {
	p.t.Helper()
	for _, statement := range statements {
		if _, err := p.conn.ExecContext(context.Background(), p.tag+statement); err != nil {
			p.t.Fatalf("%s%s: %v", p.tag, statement, err)
		}
	}
}

func (p plugin) isDenied(statements ...string) {
	p.t.Helper()
	for _, statement := range statements {
		if code := p.try(statement); code != 1142 && code != 1143 && code != 1227 {
			p.t.Errorf("%s%s: got %d, want a denial", p.tag, statement, code)
		}
	}
}

func (s site) expectComment(t *testing.T, table, want string) {
	t.Helper()
	got := testbed.Value(t, s.Admin, "SELECT table_comment FROM information_schema.tables WHERE table_schema = 'app' AND table_name = ?", table)
	if got != want {
		t.Errorf("%s has the comment %q, want %q", table, got, want)
	}
}
