package testbed

import (
	"database/sql"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync"
	"testing"
)

// Flavor is a kind of server.
type Flavor string

// The servers that the product is tested against.
const (
	MySQL     Flavor = "mysql"     // MySQL 9
	MariaDB   Flavor = "mariadb"   // MariaDB 10.11 on Debian 12
	MariaDB11 Flavor = "mariadb11" // MariaDB 11.8
)

// Flavors lists every Flavor.
var Flavors = []Flavor{MySQL, MariaDB, MariaDB11}

// Latest lists the newest MySQL and MariaDB, for tests that depend on the kind
// of server but not on its version.
var Latest = []Flavor{MySQL, MariaDB11}

// IsMariaDB reports whether the flavor is a MariaDB of any version.
func (f Flavor) IsMariaDB() bool { return f == MariaDB || f == MariaDB11 }

// Client returns the name, for [Tool], of the flavor's command-line client.
func (f Flavor) Client() string { return string(f) }

// Dumper returns the name, for [Tool], of the flavor's mysqldump.
func (f Flavor) Dumper() string {
	if f.IsMariaDB() {
		return string(f) + "-dump"
	}
	return "mysqldump"
}

// Server is a real database server with an empty database named [Database].
// root has no password; [AdminUser] has root's rights and [AdminPassword].
type Server struct {
	Flavor Flavor
	Addr   string // host:port on loopback
	Socket string
	Dir    string // holds data/, server.log, and files/, which is secure_file_priv

	// Admin is root in [Database], and takes several statements at once. Each
	// call has a new session, so it outlives a restart and holds no connection.
	Admin *sql.DB

	root    *sql.DB // Admin with no database
	options []string
	process *Process
}

var shared struct {
	sync.Mutex
	servers []*Server
}

// Shared returns the package's server of a flavor, as earlier tests left it.
func Shared(t T, flavor Flavor) *Server {
	t.Helper()
	SkipIfShort(t)
	shared.Lock()
	defer shared.Unlock()
	for _, s := range shared.servers {
		if s.Flavor == flavor {
			return s
		}
	}
	s := newServer(t, flavor, scratchPath(t, string(flavor)), nil)
	s.boot(t)
	shared.servers = append(shared.servers, s)
	return s
}

func stopShared() {
	for _, s := range shared.servers {
		s.close()
	}
}

// NewServer starts a server for one test alone. The options go to mysqld or mariadbd.
func NewServer(t T, flavor Flavor, options ...string) *Server {
	t.Helper()
	SkipIfShort(t)
	s := newServer(t, flavor, TempDir(t), options)
	t.Cleanup(s.close)
	s.boot(t)
	return s
}

// EachServer runs a subtest on each shared server.
func EachServer(t *testing.T, test func(t *testing.T, s *Server)) {
	t.Helper()
	EachServerOf(t, Flavors, test)
}

// EachServerOf is [EachServer] for some flavors only, such as [Latest].
func EachServerOf(t *testing.T, flavors []Flavor, test func(t *testing.T, s *Server)) {
	t.Helper()
	for _, flavor := range flavors {
		t.Run(string(flavor), func(t *testing.T) { test(t, Shared(t, flavor)) })
	}
}

// EachMode runs a subtest for each mode of the proxy on each shared server.
func EachMode(t *testing.T, test func(t *testing.T, s *Server, mode Mode)) {
	t.Helper()
	EachModeOf(t, Flavors, test)
}

// EachModeOf is [EachMode] for some flavors only, such as [Latest].
func EachModeOf(t *testing.T, flavors []Flavor, test func(t *testing.T, s *Server, mode Mode)) {
	t.Helper()
	EachServerOf(t, flavors, func(t *testing.T, s *Server) {
		for _, mode := range Modes {
			t.Run(string(mode), func(t *testing.T) { test(t, s, mode) })
		}
	})
}

func newServer(t T, flavor Flavor, dir string, options []string) *Server {
	t.Helper()
	must(t, os.MkdirAll(dir, 0o700))
	s := &Server{Flavor: flavor, Addr: FreeAddr(t), Socket: filepath.Join(dir, "mysql.sock"), Dir: dir, options: options}
	open := func(database string) *sql.DB {
		// The lock timeout turns a transaction left open into an error, not a hang.
		db, err := sql.Open("mysql", DSN("root", "", s.Socket, database, "multiStatements=true", "lock_wait_timeout=60"))
		must(t, err)
		db.SetMaxIdleConns(0)
		return db
	}
	s.root, s.Admin = open(""), open(Database)
	return s
}

func (s *Server) boot(t T) {
	t.Helper()
	// A first download may take longer than a server is given to start.
	Exec(t, exec.Command(Path("integration/servers.sh"), "fetch", string(s.Flavor))).OK(t)
	s.Restart(t)
	execAll(t, s.root,
		"CREATE DATABASE IF NOT EXISTS "+Database,
		fmt.Sprintf("CREATE USER IF NOT EXISTS %s IDENTIFIED BY '%s'", AdminUser, AdminPassword),
		fmt.Sprintf("GRANT ALL ON *.* TO %s WITH GRANT OPTION", AdminUser))
}

func (s *Server) close() {
	s.Kill()
	_ = s.Admin.Close()
	_ = s.root.Close()
}

// Pid returns the id of the server's process.
func (s *Server) Pid() int { return s.process.Pid() }

// Signal sends the server a signal, such as SIGSTOP to make it hang.
func (s *Server) Signal(t T, signal os.Signal) {
	t.Helper()
	s.process.Signal(t, signal)
}

// Kill ends the server with SIGKILL. What was committed is kept.
func (s *Server) Kill() {
	if s.process != nil {
		s.process.Kill()
	}
}

// Restart kills the server if it runs, and starts it on the same address and data.
func (s *Server) Restart(t T) {
	t.Helper()
	s.Kill()
	args := append([]string{"run", string(s.Flavor), s.Dir, Port(s.Addr)}, s.options...)
	s.process = start(t, exec.Command(Path("integration/servers.sh"), args...), filepath.Join(s.Dir, "server.log"))
	s.process.await(t, "starting "+string(s.Flavor), func() bool { return s.root.Ping() == nil })
}

// Exec runs statements as root in [Database], and fails the test on an error.
func (s *Server) Exec(t T, statements ...string) {
	t.Helper()
	execAll(t, s.Admin, statements...)
}

// Reset drops every database and account that tests made, and leaves [Database] empty.
func (s *Server) Reset(t T) {
	t.Helper()
	var statements []string
	for _, row := range Query(t, s.root, `SELECT schema_name FROM information_schema.schemata
		WHERE schema_name NOT IN ('mysql', 'sys', 'information_schema', 'performance_schema')`) {
		statements = append(statements, "DROP DATABASE "+quote(row[0]))
	}
	for _, row := range Query(t, s.root, `SELECT user, host FROM mysql.user
		WHERE user NOT IN ('root', 'PUBLIC', 'mariadb.sys', ?) AND user NOT LIKE 'mysql.%'`, AdminUser) {
		if row[1] == "" { // how MariaDB keeps a role
			statements = append(statements, "DROP ROLE "+quote(row[0]))
		} else {
			statements = append(statements, "DROP USER "+quote(row[0])+"@"+quote(row[1]))
		}
	}
	execAll(t, s.root, append(statements, "CREATE DATABASE "+Database)...)
}

// Load makes [Database] anew from integration/testdata/schema.sql.
func (s *Server) Load(t T) {
	t.Helper()
	s.LoadSQL(t, ReadFile(t, Testdata("schema.sql")))
}

// LoadSQL makes [Database] anew from scripts, each of any number of statements.
// Accounts stay, and so do their grants, except those on routines.
func (s *Server) LoadSQL(t T, scripts ...string) {
	t.Helper()
	execAll(t, s.root, "DROP DATABASE IF EXISTS "+Database, "CREATE DATABASE "+Database)
	s.Exec(t, scripts...)
}

// CreateUpstreamUser makes sure that parse mode's account, [UpstreamUser],
// exists and holds ALL on the databases. Serve does this for the one it serves.
func (s *Server) CreateUpstreamUser(t T, databases ...string) {
	t.Helper()
	execAll(t, s.root, fmt.Sprintf("CREATE USER IF NOT EXISTS %s IDENTIFIED BY '%s'", UpstreamUser, UpstreamPassword))
	for _, database := range databases {
		execAll(t, s.root, fmt.Sprintf("GRANT ALL ON %s.* TO %s", quote(strings.ReplaceAll(database, "_", `\_`)), UpstreamUser))
	}
}

func quote(name string) string { return "`" + strings.ReplaceAll(name, "`", "``") + "`" }
