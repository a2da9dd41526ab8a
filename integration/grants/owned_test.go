package grants

import (
	"regexp"
	"strings"
	"testing"

	"github.com/scuta-dbproxy/scuta-dbproxy/integration/internal/testbed"
)

const ownedSchema = `
CREATE TABLE wp_orders (id INT PRIMARY KEY) COMMENT '[scuta-owner dbuser/shop]';
CREATE TABLE wp_entries (id INT, parent INT) COMMENT '[scuta-owner dbuser/forms]';
CREATE TABLE wp_options (id INT)`

const ownedRules = "0:ALL:*:*\n2:SELECT:wp_options:*\n2/*:ALL:OWN wp_*:*"

func TestVerifyKnowsCompartments(t *testing.T) {
	cases := []struct{ schema, rule, want string }{
		{schema: "CREATE TABLE wp_lines (id INT, FOREIGN KEY (id) REFERENCES wp_orders (id) ON DELETE CASCADE) COMMENT '[scuta-owner dbuser/shop]'"},
		{"ALTER TABLE wp_entries ADD FOREIGN KEY (parent) REFERENCES wp_orders (id) ON DELETE CASCADE", "",
			"ring 2/shop of dbuser has DELETE on app.wp_orders, which by CASCADE does DELETE on app.wp_entries"},
		{"CREATE TRIGGER copy AFTER INSERT ON wp_orders FOR EACH ROW DELETE FROM wp_entries", "",
			"TRIGGER app.copy: ring 2/shop of dbuser can run it as root@localhost, and so reach app.wp_entries"},
		{"CREATE VIEW v AS SELECT id FROM wp_orders", "2/forms:SELECT:v:*", "VIEW app.v: ring 2/forms of dbuser can run it"},
		{"CREATE VIEW v AS SELECT id FROM wp_orders", "2/shop:SELECT:v:*", ""},
		{"CREATE PROCEDURE p() SELECT id FROM wp_orders", "2/*:EXECUTE:*:*", "PROCEDURE app.p: ring 2/* of dbuser can run it"},
		{"DO 0", "1:ALTER:wp_options:*", "rings.conf:5: ring 1 of dbuser has ALTER on tables that an OWN rule matches"},
		{"DO 0", "1:SELECT, CREATE:*:*", "rings.conf:5: ring 1 of dbuser has CREATE on"},
		{"DO 0", "1:ALL:log_*:*", ""},
	}
	testbed.EachServerOf(t, testbed.Latest, func(t *testing.T, s *testbed.Server) {
		s.Reset(t)
		for _, c := range cases {
			s.LoadSQL(t, ownedSchema, c.schema)
			rings := ringFile(t, ownedRules, c.rule)
			s.Apply(t, rings)
			found := s.Grants(t, "verify", rings).OK(t).Stdout
			if !strings.Contains(found, c.want) || strings.Count(found, "bypass: ") != min(len(c.want), 1) {
				t.Errorf("%s, %s: want only %q, got\n%s", c.schema, c.rule, c.want, found)
			}
		}
	})
}

func TestVerifysRemediesSetAnOwnerAndKeepTheComment(t *testing.T) {
	testbed.EachServer(t, func(t *testing.T, s *testbed.Server) {
		s.Reset(t)
		s.LoadSQL(t, ownedSchema, `CREATE TABLE wp_copy (id INT) COMMENT 'it''s a\\b\nc'`, "CREATE TABLE moved (id INT) COMMENT '[scuta-owner dbuser/shop] old'")
		rings := ringFile(t, ownedRules)
		s.Apply(t, rings)
		r := s.Grants(t, "verify", rings)
		wantText(t, r.Stdout, "drift: app.wp_copy: it matches the OWN rule", "drift: app.moved: its comment gives it to dbuser/shop", "in 2 way(s)")
		for _, remedy := range regexp.MustCompile("ALTER TABLE .*").FindAllString(r.Stdout, -1) {
			s.Exec(t, strings.ReplaceAll(remedy, "NAME", "shop"))
		}
		settled(t, s, rings)
		for table, want := range map[string]string{"wp_copy": "[scuta-owner dbuser/shop] it's a\\b\nc", "moved": "old"} {
			got := testbed.Value(t, s.Admin, "SELECT TABLE_COMMENT FROM information_schema.TABLES WHERE TABLE_SCHEMA = 'app' AND TABLE_NAME = ?", table)
			if got != want {
				t.Errorf("%s has the comment %q, want %q", table, got, want)
			}
		}
	})
}
