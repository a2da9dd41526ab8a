package clients

import (
	"database/sql"
	"fmt"
	"os"
	"os/exec"
	"strings"
	"testing"

	"github.com/go-sql-driver/mysql"

	"github.com/scuta-dbproxy/scuta-dbproxy/integration/internal/testbed"
)

// story is what the program for each driver prints. It writes as ring 1, and
// then reads as ring 2.
const story = `inserted 2
read it's é 🙂 with 300000 bytes intact
after rollback 2
call 1 hello
denied 1142
denied with parameters 1142
goes on hello
wrong password 1045
`

// tell runs a driver's program, which finds the port and the logins in its environment.
func tell(t *testing.T, r route, cmd *exec.Cmd, env ...string) string {
	t.Helper()
	cmd.Env = append(os.Environ(), "PORT="+r.port())
	for ring := range 3 {
		user, password := r.login(ring)
		cmd.Env = append(cmd.Env, fmt.Sprintf("USER%d=%s", ring, user), fmt.Sprintf("PASSWORD%d=%s", ring, password))
	}
	cmd.Env = append(cmd.Env, env...)
	return testbed.Exec(t, cmd).OK(t).Stdout
}

func TestPHP(t *testing.T) {
	for name, args := range map[string][]string{
		"mysqli":       {"testdata/mysqli.php"},
		"PDO":          {"testdata/pdo.php"},
		"PDO emulated": {"testdata/pdo.php", "emulate"},
	} {
		t.Run(name, func(t *testing.T) {
			eachRoute(t, func(t *testing.T, r route) {
				expect(t, tell(t, r, exec.Command(testbed.Tool(t, "php"), args...)), story)
				r.restore(t)
				expect(t, tell(t, r, exec.Command(testbed.Tool(t, "php"), args...), "COMPRESS=1"), story)
			})
		})
	}
}

// mysqli sends COM_CHANGE_USER when it reuses a connection, and PDO only pings.
func TestPHPPersistentConnections(t *testing.T) {
	eachRoute(t, func(t *testing.T, r route) {
		expect(t, tell(t, r, exec.Command(testbed.Tool(t, "php"), "testdata/persistent.php")), `mysqli ring 0: hidden, variable unset
mysqli ring 2: 1142, variable unset
mysqli ring 0: hidden, variable unset
mysqli ring 2: 1142, variable unset
mysqli kept 2 connections
changed to ring 2: 1142, variable unset
PDO ring 0: hidden, variable unset
PDO ring 2: 1142, variable unset
PDO ring 0: hidden, variable set
PDO ring 2: 1142, variable set
`)
	})
}

func TestPyMySQL(t *testing.T) {
	eachRoute(t, func(t *testing.T, r route) {
		// Debian's packages are installed for this interpreter, whichever is first on PATH.
		expect(t, tell(t, r, exec.Command("/usr/bin/python3", "testdata/story.py"), "PYTHONUTF8=1"), story)
	})
}

func TestJDBC(t *testing.T) {
	testbed.SkipIfShort(t)
	classes := testbed.TempDir(t)
	testbed.Exec(t, exec.Command(testbed.Tool(t, "javac"), "-encoding", "UTF-8", "-d", classes, "testdata/Story.java")).OK(t)
	eachRoute(t, func(t *testing.T, r route) {
		java := func() *exec.Cmd {
			return exec.Command(testbed.Tool(t, "java"), "-XX:TieredStopAtLevel=1", "-cp", classes+":/usr/share/java/mariadb-java-client.jar", "Story")
		}
		var byAttribute []string
		if r.proxy != nil {
			byAttribute = []string{"USER1=" + testbed.User, "OPTIONS1=&connectionAttributes=scuta_subsession:1"}
		}
		const want = story + "batch 102\ncancelled true\n"
		expect(t, tell(t, r, java(), byAttribute...), want)
		if r.Flavor != testbed.MariaDB && r.mode != testbed.Parse {
			r.restore(t)
			expect(t, tell(t, r, java(), "OPTIONS1=&useCompression=true", "OPTIONS2=&useCompression=true"), want)
		}
	})
}

func TestGoSQLDriver(t *testing.T) {
	for _, params := range []string{"interpolateParams=false", "interpolateParams=true", "compress=true"} {
		t.Run(params, func(t *testing.T) {
			eachRoute(t, func(t *testing.T, r route) {
				dsn := func(ring int) string {
					if r.proxy != nil {
						return r.proxy.DSN(ring, params)
					}
					user, password := r.login(ring)
					return testbed.DSN(user, password, r.addr, testbed.Database, params)
				}
				expect(t, goStory(t, dsn), story)
			})
		})
	}
}

func goStory(t *testing.T, dsn func(ring int) string) string {
	var out strings.Builder
	must := func(err error) {
		t.Helper()
		if err != nil {
			t.Fatal(err)
		}
	}
	data := strings.Repeat("\x00\xff'", 100_000)
	writer := testbed.Conn(t, dsn(1))
	result, err := writer.ExecContext(t.Context(), "INSERT INTO notes (body, data) VALUES (?, ?)", "it's é 🙂", []byte(data))
	must(err)
	id, err := result.LastInsertId()
	must(err)
	fmt.Fprintln(&out, "inserted", id)
	if row := testbed.Query(t, writer, "SELECT body, data FROM notes WHERE id = ?", id)[0]; row[1] == data {
		fmt.Fprintln(&out, "read", row[0], "with", len(row[1]), "bytes intact")
	}
	transaction, err := writer.BeginTx(t.Context(), &sql.TxOptions{Isolation: sql.LevelSerializable})
	must(err)
	_, err = transaction.Exec("DELETE FROM notes")
	must(err)
	must(transaction.Rollback())

	reader := testbed.Conn(t, dsn(2))
	fmt.Fprintln(&out, "after rollback", testbed.Value(t, reader, "SELECT COUNT(*) FROM notes"))
	rows, err := reader.QueryContext(t.Context(), "CALL two_sets(?)", 1)
	must(err)
	out.WriteString("call")
	for more := true; more; more = rows.NextResultSet() {
		for rows.Next() {
			var value string
			must(rows.Scan(&value))
			out.WriteString(" " + value)
		}
	}
	must(rows.Err())
	must(rows.Close())

	_, err = testbed.TryQuery(reader, "SELECT value FROM secrets")
	fmt.Fprintln(&out, "\ndenied", testbed.ErrorNumber(err))
	_, err = testbed.TryQuery(reader, "DELETE FROM notes WHERE id = ?", 1)
	fmt.Fprintln(&out, "denied with parameters", testbed.ErrorNumber(err))
	fmt.Fprintln(&out, "goes on", testbed.Value(t, reader, "SELECT body FROM notes WHERE id = 1"))

	config, err := mysql.ParseDSN(dsn(2))
	must(err)
	config.Passwd = "wrong"
	fmt.Fprintln(&out, "wrong password", testbed.ErrorNumber(testbed.Open(t, config.FormatDSN()).Ping()))
	return out.String()
}
