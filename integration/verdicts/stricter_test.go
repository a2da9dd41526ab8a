package verdicts

import (
	"io"
	"strings"
	"testing"

	"github.com/go-sql-driver/mysql"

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
			if s.Flavor.IsMariaDB() {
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

// lapses are statements that a server lets ring 1 run, though they use a column beyond its rights.
var lapses = []string{
	"mariadb: INSERT INTO notes (id) VALUES (1) ON DUPLICATE KEY UPDATE fixed = 2",
	"mariadb: INSERT INTO notes (id) SELECT 1 ON DUPLICATE KEY UPDATE body = 'x', notes.fixed = 2",
	"mariadb: INSERT INTO notes SET id = 1 on/**/duplicate key /*! update */ fixed = 2",
	"mariadb: DELETE notes FROM notes WHERE hidden = 9",
	"mariadb: DELETE FROM n USING notes n JOIN (SELECT 9 AS guess) g ON hidden = guess",
	"mariadb: DELETE QUICK IGNORE FROM notes.* USING notes WHERE hidden = 9",
	"mariadb: PREPARE s FROM 'DELETE notes FROM notes WHERE hidden = 9' ;; EXECUTE s",
	"mariadb: UPDATE notes n, everything e SET n.body = e.hidden",
	"mariadb: UPDATE (SELECT CAST(1 AS CHAR CHARACTER SET utf8mb4) FOR UPDATE) d, notes n, everything e SET n.body = e.hidden",
	"mariadb: HANDLER notes OPEN ;; HANDLER notes READ FIRST",
	"mariadb: SET STATEMENT max_statement_time = 9 FOR HANDLER notes OPEN ;; HANDLER notes READ FIRST",
	"mariadb: SHOW FULL FIELDS FROM notes WHERE @v := (SELECT MAX(hidden) FROM notes)",
	"CHECKSUM TABLE notes",
	"mariadb: LOAD DATA LOCAL INFILE 'Reader::note' IGNORE INTO TABLE notes (id) SET body = hidden",
	"mariadb: LOAD DATA LOCAL INFILE 'Reader::note' IGNORE INTO TABLE notes",
	"mysql: SELECT id FROM (SELECT id, hidden FROM notes ORDER BY hidden) d",
	"mysql: SELECT id FROM (SELECT id, hidden > 5 AS guess FROM notes ORDER BY 2) d",
	"mysql: WITH d AS (SELECT id, hidden FROM notes ORDER BY hidden) SELECT id FROM d",
	"mysql: SELECT * FROM (SELECT v FROM notes, JSON_TABLE(JSON_ARRAY(hidden), '$[*]' COLUMNS (v INT PATH '$')) j) d",
	"mysql: WITH d AS (SELECT v FROM (notes JOIN json_table/**/(JSON_ARRAY(hidden), '$[*]' COLUMNS (v INT PATH '$')) j) LIMIT 9) TABLE d",
}

func TestColumnsThatAServerFailsToCheck(t *testing.T) {
	mysql.RegisterReaderHandler("note", func() io.Reader { return strings.NewReader("7\n") })
	eachServer(t, func(t *testing.T, s *testbed.Server) {
		s.Reset(t)
		s.LoadSQL(t, "CREATE TABLE notes (id INT PRIMARY KEY, body TEXT, fixed INT, hidden INT)")
		s.Exec(t, "CREATE SQL SECURITY INVOKER VIEW everything AS SELECT * FROM notes", "SET GLOBAL local_infile = 1")
		rings := testbed.WriteFile(t, "rings.conf", `[dbuser]
			0:ALL:notes:*
			0:ALL:everything:*
			1:SELECT:everything:*
			1:SELECT:notes:id, body, fixed
			1:INSERT, UPDATE:notes:id, body
			1:DELETE:notes:*`)
		s.Apply(t, rings)
		cases := forFlavor(s.Flavor, lapses...)
		for _, text := range cases {
			if got := ask(t, accountDSN(s, 1), steps(text)...); got.err != nil {
				t.Logf("this server has no such lapse: %s: %v", text, got)
			}
		}
		eachMode(t, s, rings, func(t *testing.T, p *testbed.Proxy, _ testbed.Mode) {
			for _, text := range cases {
				if got := ask(t, p.DSN(1), steps(text)...); !isDenial(got.err) {
					t.Errorf("ring 1: %s\n\t%v, want a denial", text, got)
				}
				if got := ask(t, p.DSN(0), steps(text)...); got.err != nil {
					t.Errorf("ring 0: %s\n\t%v, want it allowed", text, got)
				}
			}
			conn := p.Conn(t, 1)
			allow(t, conn, "INSERT INTO notes (id) VALUES (1) ON DUPLICATE KEY UPDATE body = fixed")
			allow(t, conn, "DELETE notes FROM notes WHERE fixed = 9")
			allow(t, conn, "SELECT id FROM (SELECT id, fixed FROM notes ORDER BY fixed) d")
		})
	})
}
