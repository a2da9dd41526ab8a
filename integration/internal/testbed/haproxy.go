package testbed

import (
	"fmt"
	"os/exec"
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
