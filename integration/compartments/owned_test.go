package compartments

import (
	"fmt"
	"os/exec"
	"strings"
	"sync"
	"testing"

	"github.com/scuta-dbproxy/scuta-dbproxy/integration/internal/testbed"
)

const shopsMark = "[scuta-owner dbuser/shop]"

func TestACompartmentOwnsWhatItCreates(t *testing.T) {
	eachSite(t, testbed.Flavors, func(t *testing.T, s site) {
		shop, elsewhere, forms := s.plugin(t, 0, "shop"), s.plugin(t, 1, "shop"), s.plugin(t, 1, "forms")
		if code := shop.try("DESCRIBE wp_a"); code != 1146 {
			t.Errorf("asking for an absent table got %d", code)
		}
		for table, c := range map[string]struct{ rest, comment string }{
			"wp_a": {"(id INT PRIMARY KEY COMMENT 'key', up INT, FOREIGN KEY (up) REFERENCES wp_a (id)) ENGINE=InnoDB", ""},
			"wp_b": {"(id INT) COMMENT 'it''s ours' PARTITION BY RANGE (id) (PARTITION p VALUES LESS THAN (9) COMMENT 'p')", " it's ours"},
			"wp_c": {"AS SELECT id FROM categories", ""},
			"wp_d": {"(SELECT id FROM categories)", ""},
			"wp_e": {"LIKE categories", ""},
			"wp_f": {"(id INT) /*!50100 COMMENT = '[scuta-owner dbuser/forms]' */", " [scuta-owner dbuser/forms]"},
			"wp_g": {"(id INT); INSERT INTO wp_g VALUES (1)", ""},
		} {
			shop.run("DROP TABLE IF EXISTS "+table, "CREATE TABLE IF NOT EXISTS "+table+" "+c.rest)
			s.expectComment(t, table, shopsMark+c.comment)
			elsewhere.run("INSERT INTO "+table+" (id) VALUES (7)", "CREATE TABLE IF NOT EXISTS "+table+" (id INT)")
			forms.isDenied("SELECT 1 FROM "+table, "DROP TABLE "+table, "CREATE TABLE IF NOT EXISTS "+table+" (id INT)")
		}

		prepared, err := shop.conn.PrepareContext(t.Context(), shop.tag+"CREATE TABLE wp_h (id INT)")
		if err == nil {
			defer prepared.Close()
			_, err = prepared.Exec()
		}
		if err != nil {
			t.Fatal(err)
		}
		shop.run("ALTER TABLE wp_h ADD a INT COMMENT 'column', COMMENT 'table'", "TRUNCATE wp_h", "RENAME TABLE wp_h TO wp_i", "CREATE TABLE wp_j LIKE wp_i")
		s.expectComment(t, "wp_i", shopsMark+" table")
		s.expectComment(t, "wp_j", shopsMark+" table")
		s.plugin(t, 0, "").run("ALTER TABLE wp_i COMMENT 'by ring 0'", "CREATE TABLE wp_private LIKE wp_i")
		s.expectComment(t, "wp_i", shopsMark+" by ring 0")
		s.expectComment(t, "wp_private", "by ring 0")

		if denials := s.replicas[0].Metric(t, "scuta_statements_total", `verdict="denied"`); denials != 0 {
			t.Errorf("shop's replica counted %v denials", denials)
		}
	})
}

func TestAnInjectionGainsNoTable(t *testing.T) {
	eachSite(t, testbed.Flavors, func(t *testing.T, s site) {
		s.Exec(t, "CREATE TABLE wp_old (secret INT)", "CREATE VIEW wp_view AS SELECT * FROM secrets")
		shop, forms := s.plugin(t, 0, "shop"), s.plugin(t, 0, "forms")
		shop.run("CREATE TABLE wp_orders (id INT PRIMARY KEY)", "INSERT INTO wp_orders VALUES (1)", "SELECT budget FROM projects")
		forms.run("CREATE TABLE wp_own (id INT)")
		for _, table := range []string{"wp_orders", "wp_old", "wp_view", "projects"} {
			for _, attack := range []string{
				"CREATE TABLE IF NOT EXISTS # (id INT)", "CREATE TABLE wp_new SELECT * FROM #", "CREATE TABLE wp_new LIKE #",
				"RENAME TABLE # TO wp_new", "ALTER TABLE # RENAME wp_new", "RENAME TABLE wp_own TO wp_new, # TO wp_own",
				"ALTER TABLE # COMMENT '[scuta-owner dbuser/forms]'", "CREATE TEMPORARY TABLE # (id INT)",
				"CREATE VIEW wp_new AS SELECT * FROM #", "CREATE TABLE wp_new (id INT) ENGINE=MERGE UNION=(#)",
				"ALTER TABLE wp_own ADD FOREIGN KEY (id) REFERENCES # (id)", "DROP TABLE IF EXISTS wp_absent, #",
				"CREATE TRIGGER t BEFORE INSERT ON wp_own FOR EACH ROW DELETE FROM #",
				"/*scuta:ring=3,in=forms+shop*/ SELECT * FROM #", "PREPARE s FROM '/*scuta:ring=3,in=shop*/ SELECT * FROM #'",
				"SELECT * FROM #", "DROP TABLE IF EXISTS `#\xff`", "CREATE TEMPORARY TABLE `#\xff` (id INT)",
			} {
				forms.isDenied(strings.ReplaceAll(attack, "#", table))
			}
		}
		forms.isDenied("CREATE TABLE wp_reserved (id INT)", "RENAME TABLE wp_own TO wp_reserved", "CREATE TABLE other (id INT)")
		s.expectComment(t, "wp_orders", shopsMark)
		s.expectComment(t, "wp_old", "")

		inRingOne := plugin{t: t, conn: s.replicas[0].Conn(t, 1), tag: shop.tag}
		inRingOne.isDenied("SELECT * FROM wp_orders")
		inRingOne.tag = ""
		inRingOne.isDenied("SELECT * FROM wp_orders", "SELECT budget FROM projects", "CREATE TABLE wp_reserved (id INT) COMMENT '"+shopsMark+"'")
	})
}

func TestOwnershipSurvivesARestartAndADump(t *testing.T) {
	eachSite(t, testbed.Latest, func(t *testing.T, s site) {
		s.plugin(t, 0, "shop").run("CREATE TABLE wp_orders (id INT) COMMENT 'orders'")
		dump := testbed.Exec(t, exec.Command(testbed.Tool(t, s.Flavor.Dumper()), "--no-defaults", "-uroot", "--socket="+s.Socket, "app", "wp_orders")).OK(t).Stdout
		s.Load(t)
		s.Exec(t, dump)
		s.replicas[0] = s.Serve(t, s.config)
		s.plugin(t, 0, "shop").run("SELECT * FROM wp_orders")
		s.plugin(t, 0, "forms").isDenied("SELECT * FROM wp_orders")

		path := testbed.WriteFile(t, "dump.sql", dump)
		for compartment, want := range map[string]int{"shop": 0, "forms": 1} {
			result := testbed.Run(t, "check", "--rings", s.config.Rings, "--database", "app", "--schema", path, "--ring", "3", "--in", compartment, "SELECT * FROM wp_orders")
			if result.Status != want {
				t.Errorf("check in %s: %+v", compartment, result)
			}
		}
	})
}

func TestOfTwoThatRaceForANameOneOwnsTheTable(t *testing.T) {
	eachSite(t, testbed.Latest, func(t *testing.T, s site) {
		rivals := []plugin{s.plugin(t, 0, "shop"), s.plugin(t, 1, "forms")}
		for i := range 12 {
			table := fmt.Sprint("wp_", i)
			var racing sync.WaitGroup
			for _, rival := range rivals {
				racing.Go(func() {
					rival.try("CREATE TABLE IF NOT EXISTS " + table + []string{" (id INT)", " LIKE categories"}[i%2])
				})
			}
			// On a direct connection, no lock is taken.
			_, directErr := s.Admin.Exec("DO SLEEP(?)", float64(i)/500)
			if directErr == nil {
				_, directErr = s.Admin.Exec("CREATE TABLE " + table + " (id INT)")
			}
			racing.Wait()

			readers := 0
			for _, rival := range rivals {
				if rival.try("SELECT * FROM "+table) == 0 {
					readers++
				}
			}
			if want := map[bool]int{true: 0, false: 1}[directErr == nil]; readers != want {
				t.Errorf("%s has %d readers, want %d", table, readers, want)
			}
		}
	})
}

func TestAFormerOwnerNeverReadsTheNextOwnersTable(t *testing.T) {
	eachSite(t, testbed.Latest[:1], func(t *testing.T, s site) {
		reader, leaver := s.plugin(t, 0, "forms"), s.plugin(t, 1, "forms")
		for next, leave := range map[string]string{"shop": "DROP TABLE #", "": "RENAME TABLE # TO #2"} {
			table := "wp_for" + next
			leaver.run("CREATE TABLE " + table + " (id INT)")
			reader.run("SELECT * FROM " + table) // its replica now knows the owner
			leaver.run(strings.ReplaceAll(leave, "#", table))
			s.plugin(t, 1, next).run("CREATE TABLE "+table+" (id INT)", "INSERT INTO "+table+" VALUES (1)")
			reader.isDenied("SELECT * FROM " + table)
		}
	})
}
