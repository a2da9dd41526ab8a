package managed

import (
	"strings"
	"testing"

	"github.com/scuta-dbproxy/scuta-dbproxy/integration/internal/testbed"
)

// common is what every provider documents for its administrator.
const common = "SELECT, INSERT, UPDATE, DELETE, CREATE, DROP, RELOAD, PROCESS, REFERENCES, INDEX, ALTER, SHOW DATABASES, " +
	"CREATE TEMPORARY TABLES, LOCK TABLES, EXECUTE, REPLICATION SLAVE, REPLICATION CLIENT, CREATE VIEW, SHOW VIEW, " +
	"CREATE ROUTINE, ALTER ROUTINE, CREATE USER, EVENT, TRIGGER"

const (
	amazon = common + ", CREATE ROLE, DROP ROLE, APPLICATION_PASSWORD_ADMIN, ROLE_ADMIN, XA_RECOVER_ADMIN"
	writes = "INSERT, UPDATE, DELETE, CREATE, DROP, REFERENCES, INDEX, ALTER, CREATE VIEW, CREATE ROUTINE, ALTER ROUTINE, EVENT, TRIGGER"
)

// A provider is a managed database, as far as a local server can be made like it.
type provider struct {
	name       string
	flavor     testbed.Flavor
	privileges string
	role       string // through which the administrator holds them, if any
	revoked    string // on mysql.*, with partial_revokes
	reserved   string // the provider's own account
	findings   []string
}

var providers = []provider{
	{name: "RDS for MySQL", flavor: testbed.MySQL, privileges: amazon, role: "rds_superuser_role", revoked: writes, reserved: "rdsadmin@localhost"},
	{name: "Aurora", flavor: testbed.MySQL, privileges: amazon + ", CONNECTION_ADMIN, SHOW_ROUTINE", role: "rds_superuser_role", revoked: writes, reserved: "rdsadmin@localhost"},
	{name: "Cloud SQL", flavor: testbed.MySQL, privileges: common + ", ROLE_ADMIN", role: "cloudsqlsuperuser", revoked: writes, reserved: "cloudsqlreplica@'%'"},
	{name: "Azure", flavor: testbed.MySQL, privileges: common, reserved: "azure_superuser@'127.0.0.1'"},
	{name: "RDS for MariaDB 10", flavor: testbed.MariaDB, privileges: common, reserved: "rdsadmin@localhost", findings: []string{"info/withheld-privilege"}},
	{name: "RDS for MariaDB 11", flavor: testbed.MariaDB11, privileges: common, reserved: "rdsadmin@localhost", findings: []string{"info/withheld-privilege"}},
	{name: "no read on mysql", flavor: testbed.MySQL, privileges: common, role: "managed_role", revoked: "SELECT, " + writes, reserved: "provider@localhost",
		findings: []string{"bypass/unseen-accounts", "bypass/unseen-grants"}},
}

func (p provider) setUp(t *testing.T) site {
	t.Helper()
	s := testbed.Shared(t, p.flavor)
	s.Reset(t)
	s.Exec(t, "CREATE USER master"+identified, "CREATE USER "+p.reserved+identified, "GRANT ALL ON *.* TO "+p.reserved+" WITH GRANT OPTION")
	holder := "master"
	if p.role != "" {
		holder = p.role
		s.Exec(t, "CREATE ROLE "+p.role, "GRANT "+p.role+" TO master", "SET DEFAULT ROLE ALL TO master")
	}
	s.Exec(t, "GRANT "+p.privileges+" ON *.* TO "+holder+" WITH GRANT OPTION")
	if p.revoked != "" {
		s.Exec(t, "SET GLOBAL partial_revokes = ON", "REVOKE "+p.revoked+" ON mysql.* FROM "+holder)
		t.Cleanup(func() { s.Exec(t, "DROP ROLE "+holder, "SET GLOBAL partial_revokes = OFF") })
	}
	if p.flavor == testbed.MySQL {
		s.Exec(t, "INSTALL COMPONENT 'file://component_validate_password'")
		t.Cleanup(func() { s.Exec(t, "UNINSTALL COMPONENT 'file://component_validate_password'") })
	}
	return site{Server: s, admin: "master", database: "my_app", secret: testbed.Secret}
}

// asAdmin runs statements as the administrator, and not as root.
func (s site) asAdmin(t *testing.T, statements ...string) {
	t.Helper()
	conn := testbed.Conn(t, testbed.DSN(s.admin, testbed.AdminPassword, s.Addr, ""))
	for _, statement := range statements {
		testbed.Query(t, conn, statement)
	}
}

func TestProviders(t *testing.T) {
	for _, p := range providers {
		t.Run(p.name, func(t *testing.T) {
			s := p.setUp(t)
			s.asAdmin(t, "CREATE DATABASE my_app", "CREATE TABLE my_app.users (name TEXT, pin TEXT)", "CREATE TABLE my_app.posts (title TEXT)")
			s.grants(t, "apply", ringFile(t, "2:ALL:*:*")).OK(t)

			// A new secret, fewer rights, a ring less, and rights that were given by hand.
			s.asAdmin(t, "GRANT PROCESS ON *.* TO dbuser_1 WITH GRANT OPTION")
			s.secret = newSecret
			rings := ringFile(t, "0:ALL:*:*", "1:SELECT:users:name", "1:ALL:posts:*")
			s.grants(t, "apply", rings).OK(t)
			s.wantFindings(t, rings, p.findings)
			wantErrors(t, s.ringDSN(1), ringOne)
			removed := site{Server: s.Server, database: s.database, secret: testbed.Secret}
			if testbed.Open(t, removed.ringDSN(2)).Ping() == nil {
				t.Error("the removed ring still logs in")
			}

			proxy := testbed.Serve(t, s.Addr, testbed.Config{Rings: rings, Database: s.database, Env: []string{"SCUTA_SECRET=" + s.secret}})
			wantErrors(t, proxy.DSN(1), ringOne)
			p.testParseMode(t, s, rings)
		})
	}
}

var ringOne = map[string]int{"SELECT name FROM users": 0, "DELETE FROM posts": 0, "SELECT pin FROM users": 1143, "DROP TABLE users": 1142}

func (p provider) testParseMode(t *testing.T, s site, rings string) {
	privileges, database := "ALL", "`my\\_app`"
	if p.revoked != "" {
		database = "my_app"
	}
	if p.flavor.IsMariaDB() {
		privileges = "SELECT, " + writes
	}
	s.asAdmin(t, "CREATE USER "+testbed.UpstreamUser+" IDENTIFIED BY '"+testbed.UpstreamPassword+"'",
		"GRANT "+privileges+" ON "+database+".* TO "+testbed.UpstreamUser)
	if p.role != "" { // one that marks a kind of account, and gives nothing
		s.Exec(t, "CREATE ROLE marker", "GRANT marker TO "+testbed.UpstreamUser)
	}
	s.wantFindings(t, rings, p.findings, "--upstream-user", testbed.UpstreamUser)

	// Only a ring that holds all that the account does may create a view.
	const createView = "CREATE OR REPLACE VIEW names AS SELECT name FROM users"
	wantErrors(t, testbed.DSN(testbed.UpstreamUser, testbed.UpstreamPassword, s.Addr, s.database), map[string]int{createView: 0})
	proxy := testbed.Serve(t, s.Addr, testbed.Config{Mode: testbed.Parse, Rings: rings, Database: s.database})
	wantErrors(t, proxy.DSN(0), map[string]int{createView: 0})
	wantErrors(t, proxy.DSN(1), ringOne)
	if strings.Contains(proxy.Logs(), "rights beyond") {
		t.Errorf("an ordinary account is taken for a global one:\n%s", proxy.Logs())
	}
}

// On Cloud SQL, an account that is made in the console has the administrators' role.
func TestARoleCountsForWhatItGives(t *testing.T) {
	s := testbed.Shared(t, testbed.MySQL)
	s.Reset(t)
	s.CreateUpstreamUser(t, testbed.Database)
	s.Exec(t, "CREATE ROLE outer_role, inner_role", "GRANT PROCESS ON *.* TO inner_role", "GRANT inner_role TO outer_role", "GRANT outer_role TO "+testbed.UpstreamUser)
	rings := ringFile(t, "0:ALL:*:*")
	siteOf(s, testbed.AdminUser).wantFindings(t, rings, []string{"bypass/shared-account"}, "--upstream-user", testbed.UpstreamUser)
	proxy := s.Serve(t, testbed.Config{Mode: testbed.Parse, Rings: rings})
	wantErrors(t, proxy.DSN(0), map[string]int{"CREATE VIEW v AS SELECT 1": 1227})
}

func TestAnAdministratorRevokesWhatItCouldNotGrant(t *testing.T) {
	s := siteOf(testbed.Shared(t, testbed.MariaDB11), "master")
	s.Reset(t)
	s.Exec(t, "CREATE TABLE t (a INT)", "CREATE USER master"+identified, "GRANT "+common+" ON *.* TO master WITH GRANT OPTION")
	wantErrors(t, testbed.DSN("master", testbed.AdminPassword, s.Addr, ""), map[string]int{"GRANT ALL ON app.* TO master": 1044})
	all := ringFile(t, "0:ALL:*:*")
	s.settle(t, all)
	s.Apply(t, all)
	s.wantFindings(t, all, nil)
	less := ringFile(t, "0:SELECT:t:*")
	s.settle(t, less)
	s.wantFindings(t, less, nil)
}
