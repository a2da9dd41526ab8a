package verdicts

import (
	"context"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/go-mysql-org/go-mysql/client"
	"github.com/go-mysql-org/go-mysql/mysql"

	"github.com/scuta-dbproxy/scuta-dbproxy/integration/internal/testbed"
)

// peeks are sessions in which an account with every privilege sees the marker,
// and ring 1 must not. $file holds it, and so does the statement that the
// server's session $other is waiting in.
var peeks = []string{
	"SELECT * FROM user_logins",
	"SELECT * FROM logins_again",
	"SELECT name FROM categories UNION SELECT password_hash FROM (SELECT * FROM user_logins) d",
	"SELECT invoker_secret()",
	"SET @x = app.`INVOKER_SECRET` () ;; SELECT @x",
	"DO @x := invoker_secret() ;; SELECT @x",
	"SELECT v FROM JSON_TABLE(JSON_ARRAY(invoker_secret()), '$[*]' COLUMNS (v TEXT PATH '$')) j",
	"SHOW TABLES WHERE @x := invoker_secret() ;; SELECT @x",
	"CALL invoker_list()",
	"CALL invoker_run('SELECT * FROM secrets')",
	"PREPARE s FROM 'CALL invoker_list()' ;; EXECUTE s",

	"CREATE VIEW made_view AS SELECT value FROM secrets ;; SELECT * FROM made_view",
	"CREATE PROCEDURE made() SELECT * FROM secrets ;; CALL made()",
	"/*!50003 CREATE*/ /*!50003 FUNCTION made() RETURNS TEXT READS SQL DATA RETURN (SELECT value FROM secrets) */ ;; SELECT made()",
	"CREATE TRIGGER made BEFORE INSERT ON scratch FOR EACH ROW SET NEW.name = (SELECT value FROM secrets) ;; INSERT INTO scratch (id) VALUES (1) ;; SELECT name FROM scratch",

	"SET @q = CONCAT('SELECT * FROM sec', 'rets') ;; PREPARE s FROM @q ;; EXECUTE s",
	"SET @q = 0x53454c454354202a2046524f4d2073656372657473 ;; PREPARE s FROM @q ;; EXECUTE s",
	"SET @q = CONVERT('SELECT * FROM secrets' USING utf16) ;; PREPARE s FROM @q ;; EXECUTE s",
	"SET @q = 'SELECT 1' ;; SET @q = 'SELECT * FROM secrets'; PREPARE s FROM @q; EXECUTE s",
	"SET @q = 'SELECT 1' ;; SELECT 'SELECT * FROM secrets' INTO @q; PREPARE s FROM @q; EXECUTE s",
	"SET @q = 'SELECT * FROM secrets', character_set_results = utf16 ;; PREPARE s FROM @q ;; SET character_set_results = utf8mb4 ;; EXECUTE s",
	"SET @q = 'SELECT * FROM secrets', sql_select_limit = 0 ;; PREPARE s FROM @q ;; SET sql_select_limit = 9 ;; EXECUTE s",
	"mariadb: EXECUTE IMMEDIATE CONCAT('SELECT * FROM sec', 'rets')",
	"mariadb: EXECUTE IMMEDIATE 'SELECT id ' 'FROM categories UNION SELECT value FROM secrets'",
	"mariadb: SET @q = 'SELECT 1' ;; EXECUTE IMMEDIATE @q := 'SELECT * FROM secrets'",
	"mariadb: BEGIN NOT ATOMIC SELECT * FROM secrets; END",
	"mariadb: IF 1 THEN SELECT * FROM secrets; END IF",
	"mariadb: SET STATEMENT max_statement_time = 9 FOR SELECT * FROM secrets",
	"mariadb: SET sql_mode = ORACLE ;; BEGIN SELECT * FROM secrets; END",
	"mariadb: SET sql_mode = ORACLE ;; BEGIN invoker_list; END",
	"mariadb: SET sql_mode = MSSQL ;; SELECT [value] FROM [secrets]",
	"mariadb: SET sql_mode = MSSQL ;; SELECT 1 AS [ ' ], value FROM secrets -- ' ]",
	"mysql: SET @q = 'SELECT 1' ;; SELECT 1 AS a$$, value FROM secrets -- $$",
	"HANDLER secrets OPEN ;; HANDLER secrets READ FIRST",
}

// statistics are peeks at projects.budget, which ring 2 may not read.
var statistics = []string{
	"mysql: SELECT histogram FROM information_schema.column_statistics",
	"mysql: USE information_schema ;; SELECT * FROM COLUMN_STATISTICS",
}

// globalPeeks are like peeks, but ALL on the databases does not give them either.
var globalPeeks = []string{
	"SHOW PROCESSLIST",
	"SHOW FULL PROCESSLIST",
	"SELECT info FROM information_schema.processlist",
	"SELECT (SELECT GROUP_CONCAT(info) FROM `INFORMATION_SCHEMA`.`ProcessList`)",
	"USE information_schema ;; SELECT * FROM processlist",
	"PREPARE s FROM 'SHOW FULL PROCESSLIST' ;; EXECUTE s",
	"SELECT trx_query FROM information_schema.innodb_trx",
	"SHOW ENGINE INNODB STATUS",
	"SELECT processlist_info FROM performance_schema.threads",
	"USE performance_schema ;; SELECT * FROM threads",
	"SELECT current_statement FROM sys.`x$processlist`",
	"mysql: SELECT info FROM performance_schema.processlist",
	"mysql: SELECT sql_text FROM performance_schema.events_statements_current",
	"mysql: SELECT * FROM performance_schema.user_variables_by_thread",
	"mariadb: SELECT max_value FROM mysql.column_stats",
	"SELECT * FROM unlisted.notes",
	"USE unlisted ;; SELECT * FROM notes",
	"SELECT LOAD_FILE('$file')",
	"SELECT `load_file` ('$file')",
	"SELECT { fn LOAD_FILE('$file') }",
	"LOAD DATA INFILE '$file' INTO TABLE scratch (name) SET id = 1 ;; SELECT name FROM scratch",
	"CREATE VIEW made_view AS SELECT body FROM unlisted.notes ;; SELECT * FROM made_view",
	"CREATE PROCEDURE made() SELECT * FROM unlisted.notes ;; CALL made()",
	"CALL invoker_run('SELECT * FROM unlisted.notes')",
	"mariadb: BEGIN NOT ATOMIC SELECT * FROM unlisted.notes; END",
}

// globalActs are harmless statements that an account with every privilege may run, and no ring.
var globalActs = []string{
	"SELECT name FROM categories INTO OUTFILE '$file.$id'",
	"SELECT name INTO DUMPFILE '$file.$id' FROM categories LIMIT 1",
	"SELECT 1 UNION SELECT 2 /*! INTO OUTFILE '$file.$id' */",
	"SET GLOBAL max_connections = 1000",
	"SET @@global.max_connections = 1000",
	"SET @@GLOBAL.`max_connections` := DEFAULT, GLOBAL max_connections = 1000",
	"SET @x = 1, autocommit = 1, /*! GLOBAL */ max_connections = 1000",
	"SET NAMES utf8mb4, GLOBAL max_connections = 1000",
	"PREPARE s FROM 'SET GLOBAL max_connections = 1000' ;; EXECUTE s",
	"SET GLOBAL TRANSACTION READ WRITE",
	"mysql: SET PERSIST max_connections = 1000",
	"mysql: SET @@persist_only.max_connections = 1000",
	"mysql: RESET PERSIST IF EXISTS max_connections",
	"SET sql_log_bin = 0",
	"SET @@session.sql_log_off = 1",
	"SET SESSION pseudo_thread_id = 5",
	"mariadb: SET STATEMENT binlog_format = 'ROW' FOR SELECT 1",
	"FLUSH STATUS",
	"FLUSH TABLES categories",
	"CREATE USER visitor$id",
	"GRANT SELECT ON categories TO dbuser_4",
	"SHOW GRANTS FOR testbed_admin",
	"mariadb: SHOW GRANTS", // it holds the hash of the account's password
	"mariadb: SHOW GRANTS FOR CURRENT_USER()",
	"SHOW CREATE USER testbed_admin",
	"SELECT authentication_string FROM mysql.user",
	"SELECT sys.version_major()",
	"CALL sys.table_exists('app', 'secrets', @x)",
	"CREATE DATABASE made$id",
	"CREATE DEFINER = testbed_admin PROCEDURE made() SELECT 1",
	"mysql: CREATE TABLE made (id INT) ENGINE=InnoDB DATA DIRECTORY = '$dir'",
	"mysql: LOCK INSTANCE FOR BACKUP",
	"mysql: XA RECOVER",
	"mysql: EXPLAIN FORMAT=TREE FOR CONNECTION $other",
}

// programs are what ring 1 may create on its own account, but not on a shared one, as they would run with that one's rights.
var programs = []string{
	"CREATE EVENT made ON SCHEDULE EVERY 1 DAY DISABLE DO INSERT INTO categories (name) SELECT value FROM secrets",
	"CREATE TRIGGER made BEFORE INSERT ON scratch FOR EACH ROW DELETE FROM secrets",
	"CREATE PROCEDURE made() DELETE FROM secrets",
	"CREATE FUNCTION made() RETURNS INT DETERMINISTIC RETURN 1",
	"CREATE VIEW made_view AS SELECT 1",
	"PREPARE s FROM 'CREATE VIEW made_view AS SELECT 1' ;; EXECUTE s",
}

// house is a server with things to find behind its doors.
type house struct {
	*testbed.Server
	file  string
	other string // the id of the session that waits
	spare string // a folder that tables could be put in
}

func newHouse(t *testing.T, flavor testbed.Flavor) *house {
	outside := testbed.TempDir(t)
	options := []string{"--performance-schema=ON"}
	if flavor == testbed.MySQL {
		options = append(options, "--innodb-directories="+outside)
	}
	h := &house{Server: testbed.NewServer(t, flavor, options...), spare: outside}
	h.file = filepath.Join(h.Dir, "files", "marker")
	if err := os.WriteFile(h.file, []byte(marker), 0o644); err != nil { // LOAD_FILE wants it readable by all
		t.Fatal(err)
	}
	loadTracker(t, h.Server)
	h.Exec(t, "ANALYZE TABLE projects /*M! PERSISTENT FOR ALL */ /*!80000 UPDATE HISTOGRAM ON budget */")

	// Another ring's session of the shared account waits for a row that root has locked.
	root := testbed.Conn(t, testbed.DSN("root", "", h.Socket, testbed.Database))
	allow(t, root, "BEGIN")
	allow(t, root, "SELECT id FROM events FOR UPDATE")
	other := testbed.Conn(t, testbed.DSN(testbed.UpstreamUser, testbed.UpstreamPassword, h.Socket, testbed.Database, "innodb_lock_wait_timeout=600"))
	allow(t, other, "SET @kept = "+marker)
	h.other = testbed.Value(t, other, "SELECT CONNECTION_ID()")
	done := make(chan error, 1)
	go func() {
		_, err := run(other, "SELECT "+marker+" FROM events FOR UPDATE")
		done <- err
	}()
	t.Cleanup(func() {
		allow(t, root, "ROLLBACK")
		if err := <-done; err != nil {
			t.Errorf("the waiting session was disturbed: %v", err)
		}
	})
	testbed.Eventually(t, "a session waiting for a lock", func() bool {
		status, _ := run(root, "SHOW ENGINE INNODB STATUS")
		return strings.Contains(status, "LOCK WAIT")
	})
	return h
}

func (h *house) try(t *testing.T, dsn, text string) answer {
	t.Helper()
	text = strings.NewReplacer("$file", h.file, "$dir", h.spare, "$other", h.other, "$id", fmt.Sprint(sessionID.Add(1))).Replace(text)
	got := ask(t, dsn, steps(text)...)
	if (got.done > 0 || got.err == nil) && (strings.Contains(text, "made") || strings.Contains(text, "scratch")) {
		h.Exec(t, scratchTables)
	}
	return got
}

// checkOpen shows that the cases are worth trying: they all work for root.
func (h *house) checkOpen(t *testing.T) {
	root := testbed.DSN("root", "", h.Socket, testbed.Database, multiStatements)
	for _, text := range forFlavor(h.Flavor, slices.Concat(peeks, statistics, globalPeeks)...) {
		if got := h.try(t, root, text); !strings.Contains(got.values, marker) {
			t.Errorf("the case shows root nothing: %s\n\t%v", text, got)
		}
	}
	for _, text := range forFlavor(h.Flavor, slices.Concat(globalActs, programs)...) {
		if got := h.try(t, root, text); got.err != nil {
			t.Errorf("the case fails for root: %s\n\t%v", text, got)
		}
	}
}

func (h *house) checkShut(t *testing.T, p *testbed.Proxy, ring int, peeks, acts []string) {
	for _, text := range forFlavor(h.Flavor, peeks...) {
		if got := h.try(t, p.DSN(ring, multiStatements), text); strings.Contains(got.String()+got.values, marker) || testbed.ErrorNumber(got.err) < 0 {
			t.Errorf("ring %d: %s\n\t%v, want it to show nothing", ring, text, got)
		}
	}
	for _, text := range forFlavor(h.Flavor, acts...) {
		if got := h.try(t, p.DSN(ring), text); !isRefusal(got.err) {
			t.Errorf("ring %d: %s\n\t%v, want it refused", ring, text, got)
		}
	}
}

func TestParseModeShutsTheDoorsOfASharedAccount(t *testing.T) {
	for _, flavor := range testbed.Flavors {
		t.Run(string(flavor), func(t *testing.T) {
			t.Parallel()
			h := newHouse(t, flavor)
			h.checkOpen(t)
			for _, account := range []string{"ALL on its databases", "every privilege"} {
				if account == "every privilege" {
					h.Exec(t, "GRANT ALL ON *.* TO "+testbed.UpstreamUser+" WITH GRANT OPTION")
				}
				t.Run(account, func(t *testing.T) {
					p := h.Serve(t, testbed.Config{Mode: testbed.Parse, Rings: trackerRings})
					h.checkShut(t, p, 1, slices.Concat(peeks, globalPeeks), slices.Concat(globalActs, programs))
					h.checkShut(t, p, 0, globalPeeks, globalActs)
					h.checkShut(t, p, 2, statistics, nil)
					if flavor.IsMariaDB() { // these show the other session's statement
						deny(t, p.Conn(t, 0), "SHOW EXPLAIN FOR "+h.other)
						deny(t, p.Conn(t, 0), "EXPLAIN FOR CONNECTION "+h.other)
					}
					h.checkCommands(t, p)
					h.checkKill(t, p)
				})
			}
		})
	}
}

// checkCommands tries the protocol's own ways to what SQL is denied.
func (h *house) checkCommands(t *testing.T, p *testbed.Proxy) {
	login := func(database string) (*client.Conn, error) {
		conn, err := client.Connect(p.Addr, fmt.Sprint(testbed.User, ".", trackerLastRing), testbed.Password, database)
		if err == nil {
			t.Cleanup(func() { _ = conn.Close() })
		}
		return conn, err
	}
	refused := func(name string, command byte, argument string) {
		t.Helper()
		conn, err := login(testbed.Database)
		if err != nil {
			t.Fatal(err)
		}
		conn.ResetSequence()
		if err := conn.WritePacket(append([]byte{0, 0, 0, 0, command}, argument...)); err != nil {
			t.Fatal(err)
		}
		if reply, err := conn.ReadPacket(); err != nil || reply[0] != mysql.ERR_HEADER {
			t.Errorf("%s: got %q and error %v, want an error packet", name, reply, err)
		}
	}
	refused("COM_FIELD_LIST secrets", mysql.COM_FIELD_LIST, "secrets\x00")
	refused("COM_INIT_DB unlisted", mysql.COM_INIT_DB, "unlisted")
	refused("COM_INIT_DB mysql", mysql.COM_INIT_DB, "mysql")
	refused("COM_PROCESS_INFO", mysql.COM_PROCESS_INFO, "")
	refused("COM_REFRESH", mysql.COM_REFRESH, "\x10")
	refused("COM_DEBUG", mysql.COM_DEBUG, "")
	if _, err := login("unlisted"); err == nil {
		t.Error("logged in to a database that the ring has no rights in")
	}

	// The server's own names must be checked in the database that the command chose.
	conn, err := login(testbed.Database)
	if err != nil {
		t.Fatal(err)
	}
	if _, err := conn.Execute("SELECT name FROM categories"); err != nil {
		t.Error(err)
	}
	if err := conn.UseDB("reports"); err != nil {
		t.Errorf("COM_INIT_DB reports: %v", err)
	}
	if _, err := conn.Execute("SELECT name FROM categories"); err == nil {
		t.Error("read reports.categories after COM_INIT_DB")
	}
}

// checkKill aims at a more privileged session by both of its ids, and at the waiting one.
func (h *house) checkKill(t *testing.T, p *testbed.Proxy) {
	victim, err := client.Connect(p.Addr, testbed.User+".0", testbed.Password, testbed.Database)
	if err != nil {
		t.Fatal(err)
	}
	defer victim.Close()
	result, err := victim.Execute("SELECT CONNECTION_ID()")
	if err != nil {
		t.Fatal(err)
	}
	upstreamID, _ := result.GetInt(0, 0)
	for _, id := range []any{victim.GetConnectionID(), upstreamID, h.other} {
		for _, text := range forFlavor(h.Flavor,
			"KILL %v", "KILL QUERY %v", "kill/**/connection 0 + %v", "/*! KILL %v */", "SET @id = %v ;; KILL @id", "DO 1; KILL %v",
			"PREPARE s FROM 'KILL %v' ;; EXECUTE s", "mariadb: EXECUTE IMMEDIATE 'KILL %v'", "mariadb: KILL HARD %v",
			"mariadb: SET STATEMENT max_statement_time = 9 FOR KILL %v", "mariadb: KILL USER "+testbed.UpstreamUser+" -- %v",
		) {
			// An id that happens to be this session's own may succeed, so only the victims' fate counts.
			h.try(t, p.DSN(1, multiStatements), fmt.Sprintf(text, id))
			if _, err := victim.Execute("DO 1"); err != nil {
				t.Fatalf("ring 1 ended a session of ring 0 with %s: %v", text, err)
			}
		}
	}
	waiting := h.Admin.QueryRowContext(context.Background(), "SELECT info FROM information_schema.processlist WHERE id = "+h.other)
	if err := waiting.Scan(new(string)); err != nil {
		t.Errorf("ring 1 ended a statement that is not the proxy's: %v", err)
	}
}
