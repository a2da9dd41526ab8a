// Demo starts a throwaway database server with the proxy in front of it, and
// shows the same statements allowed in one ring and denied in another.
// `make demo` runs it from the top of the repository.
package main

import (
	"context"
	"crypto/rand"
	"database/sql"
	"errors"
	"flag"
	"fmt"
	"net"
	"os"
	"os/exec"
	"os/signal"
	"strings"
	"syscall"
	"text/tabwriter"

	"github.com/go-sql-driver/mysql"
	"golang.org/x/term"
)

const (
	proxyBinary = "bin/scuta-dbproxy"
	ringFile    = "examples/demo/rings.conf"
	schemaFile  = "examples/demo/schema.sql"
	password    = "demo-password"
	rings       = 3
)

var statements = []string{
	"SELECT title, deadline FROM projects",
	"UPDATE projects SET deadline = '2030-03-01' WHERE id = 1",
	"SELECT name FROM users",
	"SELECT title FROM projects UNION SELECT password_hash FROM users",
	"DELETE FROM comments",
	"/*scuta:ring=2*/ SELECT name FROM users",
}

func main() {
	source := flag.String("server", "", "mysql, mariadb or docker (default: whichever is at hand)")
	listen := flag.String("listen", "", "the proxy's address (default: a free loopback port)")
	flag.Parse()

	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM, syscall.SIGHUP)
	err := run(ctx, *source, *listen)
	interrupted := ctx.Err() != nil
	stop()
	if err != nil && !interrupted {
		fmt.Fprintln(os.Stderr, "demo:", err)
		os.Exit(1)
	}
}

func run(ctx context.Context, source, listen string) error {
	rootPassword := rand.Text()
	upstream, stopServer, err := startServer(ctx, source, rootPassword)
	if err != nil {
		return err
	}
	defer stopServer()
	if err := loadSchema(ctx, upstream, rootPassword); err != nil {
		return fmt.Errorf("load %s: %w", schemaFile, err)
	}

	policy, err := os.ReadFile(ringFile)
	if err != nil {
		return err
	}
	fmt.Printf("\n$ cat %s\n%s\n", ringFile, policy)

	secrets := []string{"SCUTA_PASSWORD=" + password, "SCUTA_SECRET=" + rand.Text()}
	target := []string{"--rings", ringFile, "--database", "app", "--upstream", upstream}
	apply := proxyCommand(append(secrets, "SCUTA_ADMIN_PASSWORD="+rootPassword), "grants apply --admin-user root", target)
	if output, err := apply.CombinedOutput(); err != nil {
		return fmt.Errorf("grants apply: %w\n%s", err, output)
	}

	if listen == "" {
		listen, err = freeAddr()
		if err != nil {
			return err
		}
	}
	stopProxy, err := background(ctx, proxyCommand(secrets, "serve", append(target, "--listen", listen)), dsn(listen, 0))
	if err != nil {
		return err
	}
	defer stopProxy()

	if err := showVerdicts(ctx, listen); err != nil {
		return err
	}
	host, port, _ := net.SplitHostPort(listen)
	fmt.Printf("\nConnect at ring 2:\n  DSN    %s\n  Shell  mysql -h%s -P%s -udbuser.2 -p%s app\n",
		dsn(listen, 2), host, port, password)
	if term.IsTerminal(int(os.Stdin.Fd())) && term.IsTerminal(int(os.Stdout.Fd())) {
		fmt.Println("\nPress Ctrl-C to stop and remove everything.")
		<-ctx.Done()
	} else {
		fmt.Println("\nThere is no terminal, so the demo stops here.")
	}
	return nil
}

func loadSchema(ctx context.Context, upstream, rootPassword string) error {
	schema, err := os.ReadFile(schemaFile)
	if err != nil {
		return err
	}
	return execute(ctx, rootDSN(upstream, rootPassword), "CREATE DATABASE app; USE app;"+string(schema))
}

// proxyCommand shows and returns a command that ignores the user's own SCUTA_ settings.
func proxyCommand(secrets []string, command string, flags []string) *exec.Cmd {
	cmd := exec.Command(proxyBinary, append(strings.Fields(command), flags...)...)
	cmd.Env = secrets
	fmt.Println("$", strings.Join(cmd.Args, " "))
	return cmd
}

// showVerdicts runs each statement in each ring, and prints what came of it.
func showVerdicts(ctx context.Context, proxy string) error {
	table := tabwriter.NewWriter(os.Stdout, 0, 0, 2, ' ', 0)
	fmt.Fprintln(table)
	for ring := range rings {
		fmt.Fprintf(table, "ring %d\t", ring)
	}
	fmt.Fprintln(table, "statement")
	for _, statement := range statements {
		for ring := range rings {
			err := execute(ctx, dsn(proxy, ring), statement)
			switch {
			case err == nil:
				fmt.Fprint(table, "allowed\t")
			case denied(err):
				fmt.Fprint(table, "DENIED\t")
			default:
				return fmt.Errorf("ring %d: %s: %w", ring, statement, err)
			}
		}
		fmt.Fprintln(table, statement)
	}
	return table.Flush()
}

// denied reports whether err refuses access to a table or a column.
func denied(err error) bool {
	sent, ok := errors.AsType[*mysql.MySQLError](err)
	return ok && (sent.Number == 1142 || sent.Number == 1143)
}

func dsn(proxy string, ring int) string {
	return fmt.Sprintf("dbuser:%s@tcp(%s)/app?connectionAttributes=scuta_subsession:%d", password, proxy, ring)
}

func rootDSN(upstream, rootPassword string) string {
	return fmt.Sprintf("root:%s@tcp(%s)/?multiStatements=true", rootPassword, upstream)
}

func execute(ctx context.Context, dsn, statement string) error {
	db, err := sql.Open("mysql", dsn)
	if err != nil {
		return err
	}
	defer db.Close()
	_, err = db.ExecContext(ctx, statement)
	return err
}
