package clients

import (
	"fmt"
	"os"
	"os/exec"
	"strings"
	"testing"

	"github.com/scuta-dbproxy/scuta-dbproxy/integration/internal/testbed"
)

// tool runs one of MySQL's or MariaDB's programs at a ring.
func (r route) tool(t *testing.T, name string, ring int, input string, args ...string) testbed.Result {
	t.Helper()
	user, password := r.login(ring)
	options := []string{"--no-defaults", "-h127.0.0.1", "-P" + r.port(), "-u" + user, "--default-character-set=utf8mb4"}
	cmd := exec.Command(testbed.Tool(t, name), append(append(options, args...), testbed.Database)...)
	cmd.Env = append(os.Environ(), "MYSQL_PWD="+password)
	cmd.Stdin = strings.NewReader(input)
	return testbed.Exec(t, cmd)
}

func TestCommandLineClients(t *testing.T) {
	for name, flags := range map[string]struct{ plain, verified, commands string }{
		"mysql":     {"--ssl-mode=DISABLED", "--ssl-mode=VERIFY_IDENTITY", "--commands"},
		"mariadb":   {"--skip-ssl", "--ssl-verify-server-cert", "--named-commands"},
		"mariadb11": {"--skip-ssl", "--ssl-verify-server-cert", "--named-commands"},
	} {
		t.Run(name, func(t *testing.T) {
			eachRoute(t, func(t *testing.T, r route) {
				file := testbed.WriteFile(t, "notes.tsv", "2\té 🙂\n")
				result := r.tool(t, name, 1, fmt.Sprintf(`use app;
					LOAD DATA LOCAL INFILE '%s' INTO TABLE notes CHARACTER SET utf8mb4 (id, body);
					SELECT value FROM secrets;
					CALL two_sets(2);
					SHOW TABLES LIKE 'n%%';
					DELIMITER //
					SELECT 1; SELECT 2//
					status//
					`, file), "--force", "--skip-column-names", "--local-infile", flags.commands)
				output, status, _ := strings.Cut(result.Stdout, "-----")
				expect(t, output, "2\né 🙂\nnotes\n1\n2\n")
				if !strings.Contains(status, "Uptime") || strings.Count(result.Stderr, "ERROR") != 1 || !strings.Contains(result.Stderr, "ERROR 1142") {
					t.Errorf("want a status and one denial, got:\n%s\n%s", status, result.Stderr)
				}

				variants := [][]string{{"--compress"}, {"--default-auth=mysql_native_password"}, {"--default-auth=caching_sha2_password"}}
				if r.proxy != nil {
					variants = append(variants, []string{flags.plain}, []string{flags.verified, "--ssl-ca=" + r.certs.CA})
				}
				for _, args := range variants {
					expect(t, r.tool(t, name, 0, "SELECT value FROM secrets", args...).OK(t).Stdout, "value\nhidden\n")
				}
			})
		})
	}
}

func TestDumpAndRestore(t *testing.T) {
	for _, tools := range []struct {
		dump, restore string
		args          []string
	}{
		{"mysqldump", "mysql", []string{"--no-tablespaces", "--set-gtid-purged=OFF", "--column-statistics=0"}},
		{"mariadb-dump", "mariadb", []string{"--no-tablespaces"}},
	} {
		for _, locking := range []string{"--lock-tables", "--single-transaction"} {
			t.Run(tools.dump+locking, func(t *testing.T) {
				var direct testbed.Result
				eachRoute(t, func(t *testing.T, r route) {
					r.Exec(t, `INSERT INTO notes VALUES (2, 'binary', REPEAT(X'00FF275C', 100000))`)
					content := func() string {
						return fmt.Sprint(testbed.Query(t, r.Admin, "SELECT * FROM `odd name`"), testbed.Query(t, r.Admin, "CHECKSUM TABLE notes, secrets"))
					}
					before := content()
					dump := r.tool(t, tools.dump, 0, "", append(tools.args, locking, "--skip-comments")...).OK(t)
					if r.proxy == nil {
						direct = dump
					} else if dump.Stdout != direct.Stdout || strings.Count(dump.Stderr, "\n") != strings.Count(direct.Stderr, "\n") {
						t.Errorf("the dump differs from a direct one; it warns %q, and directly %q", dump.Stderr, direct.Stderr)
					}

					r.Exec(t, "DELETE FROM notes", "DROP TABLE `odd name`")
					r.tool(t, tools.restore, 0, dump.Stdout, "--binary-mode").OK(t)
					if content() != before {
						t.Error("the restored tables differ")
					}
				})
			})
		}
	}
}

func TestDumpHoldsOnlyTheRingsTables(t *testing.T) {
	eachRoute(t, func(t *testing.T, r route) {
		name, args := r.Flavor.Dumper(), []string{"--no-tablespaces", "--single-transaction"}
		if r.Flavor == testbed.MySQL {
			args = append(args, "--set-gtid-purged=OFF", "--column-statistics=0")
		}
		dump := r.tool(t, name, 2, "", args...)
		if r.mode == testbed.Parse {
			// SHOW TABLES names every table here, so the dump stops at one that is denied.
			if dump.Status == 0 || !strings.Contains(dump.Stderr, "1142") || strings.Contains(dump.Stdout, "hidden") {
				t.Errorf("want a denial, got:\n%s%s", dump.Stdout, dump.Stderr)
			}
			dump = r.tool(t, name, 2, "", append(args, "--ignore-table=app.secrets", "--ignore-table=app.odd name")...)
		}
		if sql := dump.OK(t).Stdout; !strings.Contains(sql, "'hello'") || strings.Contains(sql, "secrets") {
			t.Errorf("want notes and no secrets, got:\n%s", sql)
		}
	})
}
