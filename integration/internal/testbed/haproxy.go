package testbed

import (
	"fmt"
	"io"
	"net"
	"os/exec"
	"path/filepath"
	"strings"
	"time"
)

// BlindRelay starts HAProxy in TCP mode in front of a server, as the measure of what any relay costs.
func BlindRelay(t T, upstream string, sessions int) (addr string, process *Process) {
	t.Helper()
	addr = FreeAddr(t)
	config := WriteFile(t, "haproxy.cfg", fmt.Sprintf(`global
    maxconn %d
listen mysql
    mode tcp
    timeout connect 10s
    timeout client 1h
    timeout server 1h
    bind %s
    server mysql %s
`, sessions, addr, upstream))
	process = Start(t, exec.Command(Tool(t, "haproxy"), "-db", "-f", config))
	process.WaitListening(t, addr)
	return addr, process
}

// HAProxy is a running HAProxy that takes commands.
type HAProxy struct{ socket string }

// StartHAProxy runs HAProxy in TCP mode, with more sections of configuration, until the test ends.
func StartHAProxy(t T, sections string) *HAProxy {
	t.Helper()
	h := &HAProxy{socket: filepath.Join(TempDir(t), "haproxy.sock")}
	config := WriteFile(t, "haproxy.cfg", fmt.Sprintf(`global
    maxconn 200
    stats socket %s level admin
defaults
    mode tcp
    timeout connect 10s
    timeout check 10s
    timeout client 1h
    timeout server 1h
%s
`, h.socket, sections))
	process := Start(t, exec.Command(Tool(t, "haproxy"), "-db", "-f", config))
	process.await(t, "taking commands", func() bool {
		conn, err := net.Dial("unix", h.socket)
		return err == nil && conn.Close() == nil
	})
	return h
}

// Command runs a line of HAProxy's own commands, and returns the answer.
func (h *HAProxy) Command(t T, line string) string {
	t.Helper()
	conn, err := net.Dial("unix", h.socket)
	must(t, err)
	defer conn.Close()
	must(t, conn.SetDeadline(time.Now().Add(patience)))
	_, err = fmt.Fprintln(conn, line)
	must(t, err)
	answer, err := io.ReadAll(conn)
	must(t, err)
	return strings.TrimSpace(string(answer))
}

// AwaitCheck waits until the last health check of a backend's server has a result, such as L7OK.
func (h *HAProxy) AwaitCheck(t T, backend, server, result string) {
	t.Helper()
	Eventually(t, fmt.Sprintf("the check of %s/%s giving %s", backend, server, result), func() bool {
		for line := range strings.Lines(h.Command(t, "show stat")) {
			if strings.HasPrefix(line, backend+","+server+",") {
				return strings.Contains(line, result+",")
			}
		}
		return false
	})
}
