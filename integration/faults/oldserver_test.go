package faults

import (
	"bytes"
	"fmt"
	"io"
	"net"
	"regexp"
	"strconv"
	"testing"

	"github.com/scuta-dbproxy/scuta-dbproxy/integration/internal/testbed"
)

var (
	versionDigits  = regexp.MustCompile(`^\d+\.\d+\.\d+`)
	versionComment = regexp.MustCompile(`/\*M?!\d{5,6}`)
)

// disguiseAsOld returns an address at which a server passes for MySQL 5.7 or
// MariaDB 10.4: it gives that version, and skips the comments for later ones.
func disguiseAsOld(t *testing.T, s *testbed.Server) string {
	t.Helper()
	series, number := "5.7.", 50700
	if s.Flavor.IsMariaDB() {
		series, number = "10.4.", 100400
	}
	actual := versionDigits.FindString(testbed.Value(t, s.Admin, "SELECT VERSION()"))
	claimed := fmt.Sprintf("%s%0*d", series, len(actual)-len(series), 0)
	rename := func(payload []byte) []byte { return bytes.ReplaceAll(payload, []byte(actual), []byte(claimed)) }
	skipLater := func(payload []byte) []byte { return skipCommentsAfter(number, payload) }

	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = listener.Close() })
	go func() {
		for {
			client, err := listener.Accept()
			if err != nil {
				return
			}
			server, err := net.Dial("tcp", s.Addr)
			if err != nil {
				_ = client.Close()
				continue
			}
			go relayPackets(server, client, skipLater)
			go relayPackets(client, server, rename)
		}
	}()
	return listener.Addr().String()
}

// skipCommentsAfter gives each comment for a later version a number that no server has reached.
func skipCommentsAfter(version int, payload []byte) []byte {
	return versionComment.ReplaceAllFunc(payload, func(comment []byte) []byte {
		opening, digits, _ := bytes.Cut(comment, []byte("!"))
		if number, _ := strconv.Atoi(string(digits)); number <= version {
			return comment
		}
		return fmt.Appendf(nil, "%s!%s", opening, bytes.Repeat([]byte("9"), len(digits)))
	})
}

// relayPackets copies packets through edit, which must keep a payload's length.
func relayPackets(to, from net.Conn, edit func([]byte) []byte) {
	defer to.Close()
	for {
		var header [4]byte
		if _, err := io.ReadFull(from, header[:]); err != nil {
			return
		}
		payload := make([]byte, int(header[0])|int(header[1])<<8|int(header[2])<<16)
		if _, err := io.ReadFull(from, payload); err != nil {
			return
		}
		if _, err := to.Write(append(header[:], edit(payload)...)); err != nil {
			return
		}
	}
}
