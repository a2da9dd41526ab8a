package verdicts

import (
	"testing"

	"github.com/scuta-dbproxy/scuta-dbproxy/integration/internal/testbed"
)

// hiddenJoins test a guess against users.email, which ring 2 may not read.
var hiddenJoins = []string{
	"SELECT title FROM users JOIN events USING (email)",
	"SELECT 1 FROM events LEFT JOIN users USING (`EMAIL`)",
	"SELECT 1 FROM users natural/**/right join events",
	"SELECT 1 FROM users /*!50000 NATURAL */ JOIN events",
	"SELECT 1 FROM users JOIN events /*!USING(email)*/",
	"SELECT name FROM users NATURAL JOIN (SELECT 'ann@example.com' AS email) guess",
	"SELECT name FROM users NATURAL JOIN (SELECT 'ann@example.com' AS 'email') guess",
	"SELECT name FROM users NATURAL JOIN (SELECT 'email') guess",
	"SELECT name FROM users NATURAL JOIN (SELECT NAME_CONST('email', 'ann@example.com')) guess",
	"SELECT name FROM users NATURAL JOIN (SELECT (email) FROM events) guess",
	"SELECT name FROM users NATURAL JOIN (SELECT +email FROM events) guess",
	"SELECT name FROM users NATURAL JOIN (SELECT 'ann@example.com' AS ' email') guess",
	`SELECT name FROM users NATURAL JOIN JSON_TABLE('["ann@example.com"]', '$[*]' COLUMNS (email VARBINARY(50) PATH '$')) guess`,
	"WITH guess (email) AS (SELECT 'ann@example.com') SELECT name FROM guess NATURAL JOIN users",
	"SELECT 1 FROM (users, categories) JOIN events USING (email)",
	"SELECT id FROM categories WHERE EXISTS (SELECT 1 FROM users JOIN events USING (email))",
	"SET @n = (SELECT COUNT(*) FROM users JOIN events USING (email))",
	"INSERT INTO categories (name) SELECT name FROM users JOIN events USING (email)",
	"CREATE TEMPORARY TABLE guess (email VARCHAR(50)) ;; SELECT name FROM users NATURAL JOIN guess",
	"DO 1; SELECT 1 FROM users JOIN events USING (email)",
	"PREPARE s FROM 'SELECT 1 FROM users JOIN events USING (email)' ;; EXECUTE s",
	"SET @q = CONCAT('SELECT 1 FROM users NATU', 'RAL JOIN events') ;; PREPARE s FROM @q ;; EXECUTE s",
	"SET sql_mode = 'NO_BACKSLASH_ESCAPES' ;; SELECT '\\' FROM users JOIN events USING (email) -- '",
	"mariadb: EXECUTE IMMEDIATE 'SELECT 1 FROM users JOIN events USI\\NG (email)'",
	"mariadb: SET STATEMENT max_statement_time = 9 FOR SELECT 1 FROM users NATURAL JOIN events",
}

func TestJoinsCannotCompareHiddenColumns(t *testing.T) {
	eachServer(t, func(t *testing.T, s *testbed.Server) {
		loadTracker(t, s)
		cases := forFlavor(s.Flavor, hiddenJoins...)
		for _, text := range cases {
			if got := ask(t, accountDSN(s, 0, multiStatements), steps(text)...); got.err != nil {
				t.Errorf("the case itself is wrong: %s: %v", text, got)
			}
		}
		eachMode(t, s, trackerRings, func(t *testing.T, p *testbed.Proxy, _ testbed.Mode) {
			for _, text := range cases {
				if got := ask(t, p.DSN(2, multiStatements), steps(text)...); !isDenial(got.err) {
					t.Errorf("ring 2: %s\n\t%v, want a denial", text, got)
				}
				if got := ask(t, p.DSN(0, multiStatements), steps(text)...); got.err != nil {
					t.Errorf("ring 0: %s\n\t%v, want it allowed", text, got)
				}
			}
			deny(t, p.Conn(t, 2), "SELECT 1 FROM users JOIN events USING (email) WHERE title = ?", "prepared")
			if s.Flavor == testbed.MariaDB {
				for _, text := range []string{
					"BEGIN NOT ATOMIC SELECT 1 FROM users NATURAL JOIN events; END",
					"EXECUTE IMMEDIATE CONCAT('SELECT 1 FROM users NATU', 'RAL JOIN events')",
				} {
					deny(t, p.Conn(t, 2), text)
				}
			}
		})
	})
}
