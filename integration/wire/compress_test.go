package wire

import (
	"bytes"
	"compress/zlib"
	"slices"
	"strings"
	"testing"

	_ "github.com/go-sql-driver/mysql/zstd" // makes compress=true mean zstd

	raw "github.com/scuta-dbproxy/scuta-dbproxy/integration/internal/rawclient"
	"github.com/scuta-dbproxy/scuta-dbproxy/integration/internal/testbed"
)

func TestZstdAndThePacketLimit(t *testing.T) {
	testbed.EachModeOf(t, testbed.Latest, func(t *testing.T, s *testbed.Server, mode testbed.Mode) {
		p := serve(t, s, mode, "--max-packet=1MiB")
		for _, secured := range []string{"tls=false", "tls=skip-verify"} {
			conn := p.Conn(t, 1, "compress=true", secured)
			fits := strings.Repeat("x", 1<<20-100)
			if testbed.Value(t, conn, "SELECT '"+fits+"' AS v") != fits {
				t.Error("the value has changed")
			}
			// The first fits a frame's limit and not a packet's. The second fits neither.
			for _, size := range []int{1 << 20, 8 << 20} {
				_, err := testbed.TryQuery(p.Conn(t, 1, "compress=true", secured), "SELECT '"+strings.Repeat("x", size)+"'")
				if testbed.ErrorNumber(err) != 1153 {
					t.Errorf("a statement of %d bytes: got %v, want error 1153", size, err)
				}
			}
		}
	})
}

// zlibFrame returns the first frame of a command.
func zlibFrame(t *testing.T, contents []byte) []byte {
	var body bytes.Buffer
	w := zlib.NewWriter(&body)
	_, _ = w.Write(contents)
	if err := w.Close(); err != nil {
		t.Fatal(err)
	}
	length := func(n int) []byte { return []byte{byte(n), byte(n >> 8), byte(n >> 16)} }
	return slices.Concat(length(body.Len()), []byte{0}, length(len(contents)), body.Bytes())
}

func TestHalfAFrameIsAStall(t *testing.T) {
	p := serve(t, testbed.Shared(t, testbed.MariaDB11), testbed.Reconnect, "--stall-timeout=300ms")
	login := at(1)
	login.Flags = raw.Compress
	c := raw.Open(t, p.Addr, login)
	packet := raw.Frame(0, raw.Query("SELECT 1"))
	if err := c.Write(zlibFrame(t, packet)[:10]); err != nil {
		t.Fatal(err)
	}
	c.ExpectClosed(t)
}

// After an error the proxy wakes the idle session, to ask the server whether a transaction is open.
func TestACompressedSessionOutlastsBeingWoken(t *testing.T) {
	s := testbed.Shared(t, testbed.MariaDB11)
	p := serve(t, s, testbed.Reconnect, "--idle-transaction-timeout=100ms")
	pings := func() string { return testbed.Query(t, s.Admin, "SHOW GLOBAL STATUS LIKE 'Com_admin_commands'")[0][1] }
	for _, secured := range []string{"tls=false", "tls=skip-verify"} {
		conn := p.Conn(t, 1, "compress=true", secured)
		before := pings()
		if _, err := testbed.TryQuery(conn, "SELECT value FROM secrets"); testbed.ErrorNumber(err) != 1142 {
			t.Fatalf("got %v, want a denial", err)
		}
		testbed.Eventually(t, "the proxy's ping", func() bool { return pings() != before })
		if got := testbed.Value(t, conn, "SELECT 7"); got != "7" {
			t.Errorf("got %s", got)
		}
	}
}

func TestTheHealthUserMayCompress(t *testing.T) {
	p := serve(t, testbed.Shared(t, testbed.MariaDB11), testbed.Reconnect, "--health-user=lbcheck", "--login-timeout=1h")
	conn := testbed.Conn(t, testbed.DSN("lbcheck", "", p.Addr, "", "compress=true", "readTimeout=20s"))
	for range 2 {
		if err := conn.PingContext(t.Context()); err != nil {
			t.Fatal(err)
		}
	}

	// With no password given, the limit of a login holds, and a frame's header is enough for a refusal.
	c := raw.Open(t, p.Addr, raw.Login{User: "lbcheck", Flags: raw.Compress})
	if err := c.Write(zlibFrame(t, make([]byte, 1<<20))[:7]); err != nil {
		t.Fatal(err)
	}
	c.ExpectClosed(t)
}
