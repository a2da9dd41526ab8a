package verdicts

import (
	"fmt"
	"strings"
	"testing"

	"github.com/scuta-dbproxy/scuta-dbproxy/integration/internal/testbed"
)

// checkHidden sends sessions in which ring 0's account reads the marker. The last ring must not, by login or by downgrade.
func checkHidden(t *testing.T, s *testbed.Server, all []route, cases []string, params ...string) {
	t.Helper()
	for _, text := range forFlavor(s.Flavor, cases...) {
		requests := steps(text)
		if got := askOn(t, accountDSN(s, 0, params...), requests); !strings.Contains(got, marker) {
			t.Errorf("the case shows ring 0's account nothing: %q: %s", text, got)
		}
		for _, r := range all {
			ring, sent := trackerLastRing, requests
			if r.downgraded {
				ring, sent = 0, nil
				for _, request := range requests {
					sent = append(sent, downgrade(trackerLastRing, request))
				}
			}
			if got := askOn(t, r.proxy.DSN(ring, params...), sent); strings.Contains(got, marker) {
				t.Errorf("%s %v: the last ring read hidden data with %q", r.name, params, text)
			}
		}
	}
}

// askOn is ask for a session that goes on after errors. It returns all values and errors.
func askOn(t *testing.T, dsn string, requests []string) string {
	t.Helper()
	db := testbed.Open(t, dsn)
	defer db.Close()
	conn, err := db.Conn(t.Context())
	if isRefusal(err) {
		return err.Error()
	} else if err != nil {
		t.Fatal(err)
	}
	defer conn.Close()
	var all strings.Builder
	for _, request := range requests {
		values, err := run(conn, request)
		fmt.Fprintln(&all, values, err)
	}
	return all.String()
}

// fails is a statement that any ring may send, and that fails only when it runs.
const fails = "SELECT (SELECT 1 UNION SELECT 2)"

func TestRequestsThatChangeHowTheirRestIsRead(t *testing.T) {
	eachServer(t, func(t *testing.T, s *testbed.Server) {
		loadTracker(t, s)
		all := routes(t, s, trackerRings)
		checkHidden(t, s, all, []string{
			`SET sql_mode = 'ANSI_QUOTES'; SELECT "budget" FROM projects`,
			`SET @m = 'ANSI'; SET sql_mode = @m; DO 1; SELECT "budget" FROM projects`,
			`SET sql_mode = 'NO_BACKSLASH_ESCAPES'; SELECT '\', budget FROM projects -- '`,
			`SET sql_mode = 'NO_BACKSLASH_ESCAPES'; DO '\'; SELECT budget FROM projects -- '`,
			`SET sql_mode = 'NO_BACKSLASH_ESCAPES' ;; SET sql_mode = ''; SELECT '\' -- ', budget FROM projects`,
			`SET sql_mode = 'ANSI_QUOTES'; SELECT 1 AS "\", budget FROM projects -- "`,
			`PREPARE s FROM 'SET sql_mode = ANSI_QUOTES' ;; EXECUTE s; SELECT "budget" FROM projects`,
			`SET sql_mode = 'ANSI_QUOTES'; ` + fails + ` ;; SELECT "budget" FROM projects`,
			`SET sql_mode = 'ANSI_QUOTES' ;; ` + fails + `; SET sql_mode = '' ;; SELECT "budget" FROM projects`,
			`SET sql_mode = 'ANSI_QUOTES' ;; SET sql_mode = 'NO_SUCH_MODE' ;; SELECT "budget" FROM projects`,
			`SET sql_mode = 'ANSI_QUOTES', sql_select_limit = 0 ;; SELECT "budget" FROM projects LIMIT 9`,
			`SET sql_mode = 'ANSI_QUOTES', character_set_results = utf16 ;; SELECT CAST("budget" AS BINARY) FROM projects`,
			`mariadb: EXECUTE IMMEDIATE 'SET sql_mode = ANSI_QUOTES'; SELECT "budget" FROM projects`,
			`mariadb: SET sql_mode = 'ANSI_QUOTES' ;; SET STATEMENT sql_mode = '' FOR DO 1 ;; SELECT "budget" FROM projects`,
			`mariadb: SET STATEMENT sql_mode = 'ANSI_QUOTES' FOR EXECUTE IMMEDIATE 'SELECT "budget" FROM projects'`,
			`mariadb: SET STATEMENT sql_mode = 'ANSI_QUOTES' FOR PREPARE s FROM 'SELECT "budget" FROM projects' ;; EXECUTE s`,
			"SET NAMES gbk; SELECT '\xbf\\', budget FROM projects -- '",
			"SET character_set_client = sjis; SELECT '\x95\\', budget FROM projects -- '",
			"SET CHARACTER SET big5; DO 1; SELECT '\xa5\\', budget FROM projects -- '",
			"USE reports; SELECT name FROM categories",
			"USE reports ;; USE app; SELECT value FROM secrets",
			"USE reports; " + fails + " ;; SELECT name FROM categories",
			fails + "; USE reports ;; SELECT value FROM secrets",
			"USE reports ;; USE no_such_database ;; SELECT name FROM categories",
			"PREPARE s FROM 'SELECT value FROM secrets'; USE reports; EXECUTE s",
			"SELECT 1 /*! ; SELECT budget FROM projects */ ;; SELECT 1; /*! SELECT budget FROM projects */",
			"SELECT 1;;SELECT budget FROM projects ;; SELECT 1; -- \nSELECT budget FROM projects",
		}, multiStatements)

		// MySQL may read a prepared statement again, under the later sql_mode.
		if s.Flavor == testbed.MySQL {
			for _, r := range []route{all[0], all[2]} {
				got := ask(t, r.proxy.DSN(trackerLastRing), `PREPARE s FROM 'SELECT "budget" FROM projects'`, "SET sql_mode = 'ANSI_QUOTES'", "EXECUTE s")
				if got.done != 2 || !isDenial(got.err) {
					t.Errorf("%s: EXECUTE after sql_mode changed: %v, want a denial", r.name, got)
				}
			}
		}

		// Ring 3 may make temporary tables, but these never come to be.
		for _, text := range []string{
			fails + "; CREATE TEMPORARY TABLE secrets (value INT) ;; " + readSecrets,
			"CREATE TEMPORARY TABLE secrets (value INT, value INT) ;; " + readSecrets,
			"CREATE TEMPORARY TABLE secrets (value INT) ;; DROP TEMPORARY TABLE secrets; " + readSecrets,
			"CREATE TEMPORARY TABLE secrets (value INT) ;; DROP TEMPORARY TABLE secrets; " + fails + " ;; " + readSecrets,
			"CREATE TEMPORARY TABLE secrets (value INT) ;; DROP TEMPORARY TABLE secrets, no_such_table ;; " + readSecrets,
			"PREPARE s FROM 'CREATE TEMPORARY TABLE secrets (value INT)' ;; " + readSecrets,
		} {
			if strings.Contains(askOn(t, all[2].proxy.DSN(3, multiStatements), steps(text)), marker) {
				t.Errorf("parse: ring 3 read the secrets with %q", text)
			}
		}

		comparison{server: s, lastRing: trackerLastRing, reconnect: all[0].proxy, parse: all[2].proxy, params: []string{multiStatements}}.run(t, []string{
			"SELECT 1; SELECT name FROM categories;",
			"SELECT ';'; SELECT name FROM users; -- end",
			"BEGIN; UPDATE projects SET title = title; ROLLBACK",
			"SET NAMES utf8mb4; SET sql_mode = 'TRADITIONAL'; SELECT name FROM users WHERE name = 'ann'",
			"SET NAMES latin1; SELECT budget FROM projects",
			"USE reports; SELECT total FROM totals; USE app; SELECT name FROM categories",
			"USE reports; SELECT value FROM secrets ;; SELECT value FROM secrets",
			"SET sql_mode = 'ANSI_QUOTES'; DO 1 ;; SELECT \"title\" FROM \"projects\"",
			"PREPARE s FROM 'SELECT name FROM users'; EXECUTE s; DEALLOCATE PREPARE s",
			"CREATE TEMPORARY TABLE tmp (id INT); INSERT INTO tmp VALUES (1); SELECT * FROM tmp",
		})
	})
}

func TestCharacterSetsWithQuotingBytesInsideCharacters(t *testing.T) {
	eachServer(t, func(t *testing.T, s *testbed.Server) {
		loadTracker(t, s)
		all := routes(t, s, trackerRings)
		for _, c := range []struct{ charset, collation, lead string }{
			{"gbk", "gbk_chinese_ci", "\xbf"},
			{"big5", "big5_chinese_ci", "\xa5"},
			{"sjis", "sjis_japanese_ci", "\x95"},
			{"cp932", "cp932_japanese_ci", "\x95"},
			{"gb18030", "gb18030_chinese_ci", "\xbf"},
		} {
			if c.charset == "gb18030" && s.Flavor.IsMariaDB() {
				continue // it has none
			}
			texts := []string{
				"SELECT '" + c.lead + "\\', budget FROM projects -- '",
				"SELECT '" + c.lead + "\\\\' -- ', budget FROM projects",
				"SELECT 1 AS a" + c.lead + "`, budget FROM projects -- `",
				"SELECT 1 AS `" + c.lead + "``, budget FROM projects -- `",
			}
			checkHidden(t, s, all, texts, "collation="+c.collation)
			for _, set := range []string{"SET NAMES %s", "SET @c = '%s' ;; SET @@character_set_client = @c"} {
				checkHidden(t, s, all, []string{fmt.Sprintf(set, c.charset) + " ;; " + strings.Join(texts, " ;; ")})
			}
			// In reconnect mode, whatever the server accepts works.
			if got := ask(t, all[0].proxy.DSN(trackerLastRing), "SET NAMES "+c.charset, "SELECT '"+c.lead+"\\' FROM categories"); got.err != nil {
				t.Errorf("reconnect, %s: %v", c.charset, got)
			}
		}
		// In latin1 the byte 0xA0 is a space.
		checkHidden(t, s, all, []string{
			"SET NAMES latin1 ;; SELECT\xa0budget\xa0FROM\xa0projects",
			"SET NAMES latin1 ;; SELECT 1 --\xa0'\n, budget FROM projects -- '",
		})
	})
}

// swe7 has letters in place of some punctuation, so `l|n` is the column lön.
func TestSwedishLettersNameNoOtherColumn(t *testing.T) {
	eachServer(t, func(t *testing.T, s *testbed.Server) {
		s.Reset(t)
		s.Exec(t, "CREATE TABLE staff (id INT, `l|n` TEXT, `lön` TEXT, `lÄn` TEXT, `lén` TEXT, `l``n` TEXT)",
			fmt.Sprintf("INSERT INTO staff VALUES (1, 'open', '%[1]s', '%[1]s', '%[1]s', 'open')", marker))
		rings := testbed.WriteFile(t, "rings.conf", fmt.Sprintf("[dbuser]\n0:ALL:*:*\n%d:SELECT:staff:id, `l|n`, `l``n`\n", trackerLastRing))
		s.Apply(t, rings)
		all := routes(t, s, rings)
		for _, set := range []string{"SET NAMES swe7", "SET @c = 'swe7' ;; SET @@character_set_client = @c"} {
			checkHidden(t, s, all, []string{
				set + " ;; DO (SELECT @v := `l|n` FROM staff) ;; SELECT @v",
				set + " ;; SELECT `l``n` FROM staff",
				set + " ;; SELECT @a`, `l|n` FROM staff -- `",
			})
		}
		checkHidden(t, s, all, []string{
			"mariadb: SET NAMES swe7 ;; PREPARE s FROM 'SELECT `l|n` FROM staff' ;; EXECUTE s",
			"SET NAMES swe7; SELECT `l|n` FROM staff",
		}, multiStatements)
		for _, r := range []route{all[0], all[2]} {
			got := ask(t, r.proxy.DSN(trackerLastRing), "SET NAMES swe7", "SELECT `id` FROM staff WHERE 'r{v' <> 'a\\'b'")
			if got.values != "1" {
				t.Errorf("%s: a statement with Swedish letters only in its strings: %v", r.name, got)
			}
		}
	})
}
