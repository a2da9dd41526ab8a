package install

import (
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/scuta-dbproxy/scuta-dbproxy/integration/internal/testbed"
)

const module = "github.com/scuta-dbproxy/scuta-dbproxy"

func TestMain(m *testing.M) { testbed.Main(m) }

// shell runs commands in a folder as a user would type them, and returns their output.
func shell(t *testing.T, dir, script string, env ...string) string {
	t.Helper()
	cmd := exec.Command("bash", "-euo", "pipefail", "-c", script)
	cmd.Dir, cmd.Env = dir, append(os.Environ(), env...)
	return strings.TrimSpace(testbed.Exec(t, cmd).OK(t).Stdout)
}

// clone returns a repository that holds the working tree as one commit, tagged
// v0.1.0. Files that git ignores, such as earlier builds, are not in it.
func clone(t *testing.T) string {
	t.Helper()
	testbed.SkipIfShort(t)
	dir := testbed.TempDir(t)
	shell(t, testbed.Path("."), `
		git init --quiet --initial-branch=main "$DIR"
		git --git-dir="$DIR/.git" add --all
		cd "$DIR"
		git -c user.name=test -c user.email=test@example.com commit --quiet --message=snapshot
		git tag v0.1.0
		git reset --quiet --hard`, "DIR="+dir, "GIT_CONFIG_GLOBAL=/dev/null")
	return dir
}

func TestGoInstallFromAClone(t *testing.T) {
	source, bin := clone(t), testbed.TempDir(t)
	shell(t, source, `go install ./cmd/scuta-dbproxy && rm -rf "$PWD"`, "GOBIN="+bin)
	sql := shell(t, bin, `printf '[shop]\n1:SELECT:orders:id\n' >rings.conf && ./scuta-dbproxy grants compile rings.conf --database app`)
	if !strings.Contains(sql, "GRANT SELECT") || !strings.Contains(sql, "shop_1") {
		t.Errorf("the installed binary compiled:\n%s", sql)
	}
}

const application = `package main

import (
	"fmt"
	"time"

	"` + module + `/ringauth"
	_ "` + module + `/ringauth/codering"
	_ "` + module + `/ringauth/ringsql"
	_ "` + module + `/ringauth/subsession"
)

func main() {
	token, err := ringauth.NewToken([]byte("a-key-of-enough-characters"), "dbuser", 2, time.Now().Add(time.Hour))
	fmt.Println(token != "", err)
}
`

const tool = `package main

import (
	"fmt"

	"` + module + `/grants"
	_ "` + module + `/server"
	_ "` + module + `/sqlcheck"
)

func main() { fmt.Println(grants.AccountName("dbuser", 2)) }
`

func TestAnotherModuleImportsThePackages(t *testing.T) {
	source, dir := clone(t), testbed.TempDir(t)
	for name, program := range map[string]string{"application": application, "tool": tool} {
		shell(t, dir, `mkdir "$NAME" && echo "$PROGRAM" >"$NAME/main.go"`, "NAME="+name, "PROGRAM="+program)
	}
	env := []string{
		"GOPRIVATE=" + module,
		"GIT_ALLOW_PROTOCOL=file",
		"GIT_CONFIG_COUNT=1", "GIT_CONFIG_KEY_0=url.file://" + source + ".insteadOf", "GIT_CONFIG_VALUE_0=https://" + module,
		// A module cache of its own keeps this made-up version out of the user's, which supplies the dependencies.
		"GOMODCACHE=" + testbed.TempDir(t),
		"GOPROXY=" + shell(t, dir, `echo "file://$(go env GOMODCACHE)/cache/download,$(go env GOPROXY)"`),
		"GOFLAGS=-modcacherw -mod=mod " + shell(t, dir, "go env GOFLAGS"),
		"SUMS=" + filepath.Join(source, "go.sum"),
	}
	shell(t, dir, `go mod init example.com/shop && cp "$SUMS" . && go mod edit -require=`+module+"@v0.1.0", env...)

	if got := shell(t, dir, "go run ./application", env...); got != "true <nil>" {
		t.Errorf("the application printed %q", got)
	}
	if linked := shell(t, dir, "go list -deps ./application", env...); strings.Contains(linked, "pingcap") {
		t.Errorf("an application that imports ringauth links the SQL parser:\n%s", linked)
	}
	if got := shell(t, dir, "go run ./tool", env...); got != "dbuser_2" {
		t.Errorf("the tool printed %q", got)
	}
}

func TestDemoRunsFromAClone(t *testing.T) {
	source, tmp := clone(t), testbed.TempDir(t)
	for _, command := range []string{"make demo", "bin/demo -server mariadb"} {
		output := shell(t, source, command, "TMPDIR="+tmp)
		for _, want := range []string{
			"allowed  allowed  allowed  SELECT title, deadline",
			"allowed  allowed  DENIED   UPDATE projects",
			"allowed  DENIED   DENIED   SELECT title FROM projects UNION",
			"DENIED   DENIED   DENIED   /*scuta:ring=2*/",
			"/app?connectionAttributes=scuta_subsession:2",
		} {
			if !strings.Contains(output, want) {
				t.Errorf("%s does not show %q:\n%s", command, want, output)
			}
		}
		if left := shell(t, tmp, "ls -A"); left != "" {
			t.Errorf("%s left %s behind", command, left)
		}
	}
}
