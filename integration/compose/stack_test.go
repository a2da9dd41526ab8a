//go:build compose

package compose

import (
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/scuta-dbproxy/scuta-dbproxy/integration/internal/testbed"
)

const (
	project     = "scutatest"
	balancerNet = "172.16.78"
)

// stack is the compose project, on ports and addresses that leave a user's own alone.
type stack struct {
	command         []string
	env             []string
	mysqlImage      string
	proxy, balancer string
	policy          string
}

func newStack(t *testing.T) *stack {
	t.Helper()
	s := &stack{proxy: testbed.FreeAddr(t), balancer: testbed.FreeAddr(t), policy: testbed.TempDir(t)}
	s.command = []string{testbed.Tool(t, "docker"), "compose"}
	if exec.Command("docker", "compose", "version").Run() != nil {
		s.command = []string{testbed.Tool(t, "docker-compose")}
	}
	if err := os.CopyFS(s.policy, os.DirFS(testbed.Path("examples/demo"))); err != nil {
		t.Fatal(err)
	}
	if err := os.Chmod(s.policy, 0o755); err != nil { // the containers are not root
		t.Fatal(err)
	}

	schema := filepath.Join(s.policy, "schema.sql")
	if err := os.WriteFile(schema, []byte(testbed.ReadFile(t, schema)+utf8Schema), 0o644); err != nil {
		t.Fatal(err)
	}

	images := []string{"mysql:9", "haproxy:lts", "golang:1.26"}
	present := exec.Command("docker", append([]string{"image", "inspect"}, images...)...).Run() == nil
	if !present && os.Getenv("COMPOSE_IMAGES") != "official" {
		images = []string{"scuta-standin-mysql", "scuta-standin-haproxy", "scuta-standin-golang"}
		// What is built on a stand-in inherits its label.
		t.Cleanup(func() { docker(t, "image", "prune", "--all", "--force", "--filter", "label=scuta-standin") })
		testbed.Exec(t, exec.Command(testbed.Path("integration/compose/standins.sh"))).OK(t)
	}
	t.Logf("%s with the images %s", strings.Join(s.command, " "), images)

	s.mysqlImage = images[0]
	s.env = append(os.Environ(),
		"MYSQL_IMAGE="+images[0], "HAPROXY_IMAGE="+images[1], "GO_IMAGE="+images[2],
		"PROXY_PORT="+testbed.Port(s.proxy), "BALANCER_PORT="+testbed.Port(s.balancer), "BALANCER_NET="+balancerNet,
		"POLICY_DIR="+s.policy, "SCUTA_PASSWORD="+testbed.Password, "SCUTA_SECRET="+testbed.Secret,
		"MYSQL_ROOT_PASSWORD="+testbed.AdminPassword)
	t.Cleanup(func() {
		if t.Failed() {
			t.Log(s.run(t, "logs", "--no-color", "--tail=10"))
		}
		s.run(t, "down", "--volumes", "--rmi=local", "--timeout=1")
	})
	return s
}

func (s *stack) run(t *testing.T, args ...string) string {
	t.Helper()
	all := slices.Concat(s.command, []string{"--project-name", project, "--profile", "replicas"}, args)
	cmd := exec.Command(all[0], all[1:]...)
	cmd.Dir, cmd.Env = testbed.Path("."), s.env
	return strings.TrimSpace(testbed.Exec(t, cmd).OK(t).Stdout)
}

// container returns the id of a service's container.
func container(t *testing.T, service string) string {
	t.Helper()
	return docker(t, "ps", "--all", "--quiet",
		"--filter", "label=com.docker.compose.project="+project, "--filter", "label=com.docker.compose.service="+service).OK(t).Stdout
}

func inspect(t *testing.T, service, format string) string {
	t.Helper()
	return docker(t, "inspect", "--format", format, container(t, service)).OK(t).Stdout
}

func waitHealthy(t *testing.T, service string) {
	t.Helper()
	testbed.Eventually(t, service+" to be healthy", func() bool { return inspect(t, service, "{{.State.Health.Status}}") == "healthy" })
}

func docker(t *testing.T, args ...string) testbed.Result {
	t.Helper()
	result := testbed.Exec(t, exec.Command("docker", args...))
	result.Stdout = strings.TrimSpace(result.Stdout)
	return result
}
