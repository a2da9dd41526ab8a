//go:build suites

package suites

import (
	"errors"
	"fmt"
	"os"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/scuta-dbproxy/scuta-dbproxy/integration/internal/testbed"
)

const (
	database = "test" // the name that the suites use
	// builderAccount runs a file's DDL. It has ALL on the database and no global
	// privilege, so that no file can change the server or reach beyond it.
	builderAccount = "builder"
	// timeout makes a server that hangs look like one that crashed.
	timeout = "readTimeout=15s"
	// maxProxyLog bounds the log that is read to see a reload end.
	maxProxyLog = 64 << 10
	// reloadGap keeps the reloads under 100 a second, beyond which the log thins them out.
	reloadGap = 15 * time.Millisecond
)

// stage is a throwaway server, a proxy in parse mode, and sessions on both.
type stage struct {
	t         *testing.T
	server    *testbed.Server
	proxy     *testbed.Proxy
	proxyAddr string
	ringFile  string
	reloaded  time.Time

	root, builder   *session
	direct, proxied map[int]*session // by ring
}

func ringAccount(ring int) string { return fmt.Sprint("ring_", ring) }

func newStage(t *testing.T, flavor testbed.Flavor) *stage {
	// MyISAM makes and empties tables several times faster than InnoDB.
	options := []string{"--default-storage-engine=MyISAM", "--performance-schema=OFF", "--max-execution-time=2000"}
	if flavor.IsMariaDB() {
		options = []string{"--default-storage-engine=MyISAM", "--max-statement-time=2"}
	}
	s := &stage{
		t:         t,
		server:    testbed.NewServer(t, flavor, options...),
		proxyAddr: testbed.FreeAddr(t),
		ringFile:  testbed.WriteFile(t, "rings.conf", ""),
		direct:    map[int]*session{},
		proxied:   map[int]*session{},
	}
	s.server.Exec(t, "CREATE DATABASE "+database, "CREATE USER "+builderAccount, "GRANT ALL ON "+database+".* TO "+builderAccount)
	s.server.CreateUpstreamUser(t, database)
	s.root = newSession(t, "root", testbed.DSN("root", "", s.server.Socket, "", timeout, "multiStatements=true", "foreign_key_checks=0"))
	s.builder = s.login(builderAccount)
	for ring := tableRing; ring <= lastRing; ring++ {
		user := fmt.Sprintf("%s.%d", testbed.User, ring)
		s.direct[ring] = s.login(ringAccount(ring))
		s.proxied[ring] = newSession(t, user+" through the proxy", testbed.DSN(user, testbed.Password, s.proxyAddr, database, timeout))
	}
	s.serve()
	return s
}

func (s *stage) login(account string) *session {
	return newSession(s.t, account, testbed.DSN(account, "", s.server.Socket, database, timeout))
}

// serve starts the proxy anew, with no rules on tables.
func (s *stage) serve() {
	if s.proxy != nil {
		if s.proxy.Exited() {
			s.t.Errorf("the proxy ended unasked:\n%s", s.proxy.Logs())
		}
		s.proxy.Kill()
	}
	s.writeRingFile(newPolicy(""))
	s.proxy = testbed.Serve(quiet{s.t}, s.server.Socket, testbed.Config{
		Mode: testbed.Parse, Rings: s.ringFile, Database: database,
		Args: []string{"--listen", s.proxyAddr, "--audit-log", os.DevNull},
	})
}

// quiet keeps a missed figure from printing the log of every proxy.
type quiet struct{ *testing.T }

func (quiet) Logf(string, ...any) {}

func (s *stage) writeRingFile(p *policy) {
	if err := os.WriteFile(s.ringFile, []byte(p.ringFile.String()), 0o600); err != nil {
		s.t.Fatal(err)
	}
}

// reload gives the proxy a policy, and has it forget the schema that it has read.
func (s *stage) reload(p *policy) error {
	s.writeRingFile(p)
	time.Sleep(time.Until(s.reloaded.Add(reloadGap)))
	s.reloaded = time.Now()
	before := len(s.proxy.Logs())
	s.proxy.Signal(s.t, syscall.SIGHUP)
	var logged string
	testbed.Eventually(s.t, "a reload", func() bool {
		logged = s.proxy.Logs()[before:]
		return strings.Contains(logged, `"msg":"reload`)
	})
	if strings.Contains(logged, `"msg":"reload refused`) {
		return errors.New(strings.TrimSpace(logged))
	}
	return nil
}

func (s *stage) closeSessions() {
	s.builder.close()
	for ring := range s.direct {
		s.direct[ring].close()
		s.proxied[ring].close()
	}
}

// reset leaves an empty database, and ring accounts with no rights on tables.
func (s *stage) reset() error {
	s.closeSessions()
	if len(s.proxy.Logs()) > maxProxyLog {
		s.serve()
	}
	script := fmt.Sprintf("DROP DATABASE IF EXISTS %[1]s; CREATE DATABASE %[1]s; USE %[1]s;", database)
	for ring := range s.direct {
		script += createAccount(ringAccount(ring), ring)
	}
	return s.root.exec(script)
}

// createAccount returns statements that make an account anew, with the
// rights that a ring has before there are tables.
func createAccount(account string, ring int) string {
	script := fmt.Sprintf("DROP USER IF EXISTS %[1]s; CREATE USER %[1]s; GRANT CREATE ON %[2]s.%[3]s TO %[1]s;", account, database, absentTable)
	if ring <= executeRing {
		script += fmt.Sprintf("GRANT EXECUTE ON %s.* TO %s;", database, account)
	}
	return script
}

// restart replaces a server that has crashed or hangs, and the proxy with it.
func (s *stage) restart() {
	s.closeSessions()
	s.root.close()
	s.server.Restart(s.t)
	s.serve()
}

// readTables returns what the database holds. A view that is invalid has no columns, and is left out.
func (s *stage) readTables() ([]table, error) {
	where := " WHERE table_schema = '" + database + "'"
	kinds, err := s.root.query("SELECT table_name, table_type FROM information_schema.tables" + where)
	if err != nil {
		return nil, err
	}
	rows, err := s.root.query("SELECT table_name, column_name FROM information_schema.columns" + where)
	columns := map[string][]string{}
	for _, row := range rows {
		columns[row[0]] = append(columns[row[0]], strings.ToLower(row[1]))
	}
	var tables []table
	for _, row := range kinds {
		if columns[row[0]] != nil {
			tables = append(tables, table{row[0], row[1], columns[row[0]]})
		}
	}
	return tables, err
}
