package extension

import (
	"bufio"
	"bytes"
	"encoding/binary"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/textproto"
	"net/url"
	"path/filepath"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/scuta-dbproxy/scuta-dbproxy/integration/internal/testbed"
)

type request struct {
	method string // by default GET, or POST if there is a form
	target string // the script and its query
	header http.Header
	form   url.Values
}

type response struct {
	status int
	header http.Header
	body   string
}

// pool is a PHP-FPM pool with one worker, serving a folder.
type pool struct {
	addr, root string
}

// startFPM starts a pool for each text of pool settings.
func (p php) startFPM(t testing.TB, ini, root string, settings ...string) []pool {
	t.Helper()
	config := "[global]\nerror_log=" + filepath.Join(publicDir(t), "log") + "\n"
	pools := make([]pool, len(settings))
	for i := range pools {
		pools[i] = pool{testbed.FreeAddr(t), root}
		config += fmt.Sprintf("[pool%d]\nlisten=%s\nuser=www-data\npm=static\npm.max_children=1\n%s\n", i, pools[i].addr, settings[i])
	}
	process := testbed.Start(t, command(p.fpm, "--nodaemonize", "--force-stderr", "-c", ini, "-y", testbed.WriteFile(t, "fpm.conf", config)))
	for _, each := range pools {
		process.WaitListening(t, each.addr)
	}
	return pools
}

// startApache serves a folder with Apache's module, and returns a function that gets a page.
func (p php) startApache(t testing.TB, ini, root, settings string) func(path string) string {
	t.Helper()
	addr := testbed.FreeAddr(t)
	config := strings.NewReplacer("MODULES", p.root+"/usr/lib/apache2/modules", "RUN", publicDir(t)).Replace(`
		LoadModule mpm_prefork_module MODULES/mod_mpm_prefork.so
		LoadModule authz_core_module MODULES/mod_authz_core.so
		LoadModule php_module MODULES/libphp` + p.version + `.so
		ServerName localhost
		DefaultRuntimeDir RUN
		PidFile RUN/pid
		ErrorLog RUN/log
		User www-data
		Group www-data
		StartServers 1
		MaxRequestWorkers 1
		SetHandler application/x-httpd-php
	`)
	config += fmt.Sprintf("Listen %s\nDocumentRoot %s\nPHPINIDir %s\n%s\n", addr, root, ini, settings)
	cmd := command(p.apache, "-DFOREGROUND", "-f", testbed.WriteFile(t, "apache.conf", config))
	cmd.SysProcAttr = &syscall.SysProcAttr{Setpgid: true} // Apache signals its whole group when it stops
	testbed.Start(t, cmd).WaitListening(t, addr)

	client := &http.Client{Timeout: time.Minute, Transport: &http.Transport{DisableKeepAlives: true}}
	return func(path string) string {
		t.Helper()
		answer, err := client.Get("http://" + addr + path)
		succeed(t, err)
		defer answer.Body.Close()
		body, err := io.ReadAll(answer.Body)
		succeed(t, err)
		return strings.TrimSpace(string(body))
	}
}

// FastCGI's types of record.
const (
	beginRequest = 1
	endRequest   = 3
	parameters   = 4
	stdin        = 5
	stdout       = 6
)

func appendRecord(message []byte, kind byte, content []byte) []byte {
	message = binary.BigEndian.AppendUint16(append(message, 1, kind, 0, 1), uint16(len(content)))
	return append(append(message, 0, 0), content...)
}

// encode returns a request as FastCGI records, which ask to keep the connection open.
func (p pool) encode(r request) []byte {
	script, query, _ := strings.Cut(r.target, "?")
	body := r.form.Encode()
	variables := map[string]string{
		"REQUEST_METHOD": http.MethodGet, "SCRIPT_FILENAME": p.root + script, "SCRIPT_NAME": script, "QUERY_STRING": query,
		"REQUEST_URI": r.target, "HTTP_HOST": "app.example", "SERVER_PROTOCOL": "HTTP/1.1", "REMOTE_ADDR": "127.0.0.1",
		"CONTENT_TYPE": "application/x-www-form-urlencoded", "CONTENT_LENGTH": strconv.Itoa(len(body)),
	}
	if r.form != nil {
		variables["REQUEST_METHOD"] = http.MethodPost
	}
	if r.method != "" {
		variables["REQUEST_METHOD"] = r.method
	}
	for name, values := range r.header {
		variables["HTTP_"+strings.ToUpper(strings.ReplaceAll(name, "-", "_"))] = values[0]
	}
	var pairs []byte
	for name, value := range variables {
		pairs = binary.BigEndian.AppendUint32(pairs, uint32(len(name))|1<<31)
		pairs = binary.BigEndian.AppendUint32(pairs, uint32(len(value))|1<<31)
		pairs = append(pairs, name+value...)
	}
	message := appendRecord(nil, beginRequest, []byte{0, 1, 1, 0, 0, 0, 0, 0})
	message = appendRecord(appendRecord(message, parameters, pairs), parameters, nil)
	if body != "" {
		message = appendRecord(message, stdin, []byte(body))
	}
	return appendRecord(message, stdin, nil)
}

// exchange sends an encoded request, and returns what the script wrote.
func exchange(t testing.TB, conn net.Conn, message []byte) []byte {
	succeed(t, conn.SetDeadline(time.Now().Add(5*time.Minute)))
	_, err := conn.Write(message)
	succeed(t, err)
	var written []byte
	for header := make([]byte, 8); header[1] != endRequest; {
		_, err = io.ReadFull(conn, header)
		succeed(t, err)
		length := int(binary.BigEndian.Uint16(header[4:]))
		content := make([]byte, length+int(header[6]))
		_, err = io.ReadFull(conn, content)
		succeed(t, err)
		if header[1] == stdout {
			written = append(written, content[:length]...)
		}
	}
	return written
}

func (p pool) send(t testing.TB, r request) response {
	t.Helper()
	conn, err := net.Dial("tcp", p.addr)
	succeed(t, err)
	defer conn.Close()
	reader := bufio.NewReader(bytes.NewReader(exchange(t, conn, p.encode(r))))
	header, err := textproto.NewReader(reader).ReadMIMEHeader()
	succeed(t, err)
	body, err := io.ReadAll(reader)
	succeed(t, err)
	answer := response{http.StatusOK, http.Header(header), strings.TrimSpace(string(body))}
	if status := header.Get("Status"); status != "" {
		answer.status, err = strconv.Atoi(status[:3])
		succeed(t, err)
	}
	return answer
}

func (p pool) get(t testing.TB, target string) string {
	t.Helper()
	return p.send(t, request{target: target}).body
}
