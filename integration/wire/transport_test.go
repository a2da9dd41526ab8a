package wire

import (
	"crypto/tls"
	"strings"
	"testing"

	raw "github.com/scuta-dbproxy/scuta-dbproxy/integration/internal/rawclient"
	"github.com/scuta-dbproxy/scuta-dbproxy/integration/internal/testbed"
)

// exercise sends what a transport could get wrong: pipelined commands, and
// packets that take many reads.
func exercise(t *testing.T, c *raw.Conn, ring int) {
	t.Helper()
	expectRing(t, c, ring)
	large := strings.Repeat("x", 1<<20)
	c.Check(t, "SELECT '"+large+"' AS v", "["+large+"]")
	c.Start(t, raw.Query("SELECT 1"), raw.Command(raw.ComPing), raw.Query("SELECT 3"))
	c.Finish(t, "[1]", "ok 0", "[3]")
}

func overTLS(login raw.Login, certs testbed.Certs) raw.Login {
	login.TLS = certs.ClientConfig()
	login.TLS.ServerName = "localhost"
	return login
}

func TestUnixSockets(t *testing.T) {
	testbed.EachMode(t, func(t *testing.T, s *testbed.Server, mode testbed.Mode) {
		socket := testbed.TempDir(t) + "/proxy.sock"
		for range 2 { // the second proxy finds the socket that the first one left
			p := serve(t, s, mode, "--listen", socket, "--upstream", s.Socket)
			c := raw.Open(t, socket, claiming("dbuser", "1"))
			exercise(t, c, 1)
			host := testbed.Value(t, s.Admin, "SELECT host FROM information_schema.processlist WHERE id = ?", c.Value(t, "SELECT CONNECTION_ID()"))
			if host != "localhost" {
				t.Errorf("the server sees a client at %s, not one on its socket", host)
			}
			p.Kill()
		}
	})
}

func TestClientTLS(t *testing.T) {
	testbed.EachMode(t, func(t *testing.T, s *testbed.Server, mode testbed.Mode) {
		certs := testbed.NewCerts(t)
		offering := serve(t, s, mode, "--tls-cert", certs.Cert, "--tls-key", certs.Key)
		requiring := serve(t, s, mode, "--tls-cert", certs.Cert, "--tls-key", certs.Key, "--require-tls")

		expectRing(t, raw.Open(t, offering.Addr, at(1)), 1)
		expectMention(t, raw.Refused(t, requiring.Addr, at(1), raw.AnyError), "TLS")

		for _, p := range []*testbed.Proxy{offering, requiring} {
			for _, plugin := range []string{raw.NativePassword, raw.CachingSHA2, "client_ed25519"} {
				login := overTLS(claiming("dbuser", "1"), certs)
				login.Plugin = plugin
				c := raw.Open(t, p.Addr, login)
				exercise(t, c, 1)
				if err := c.ChangeUser(at(2)); err != nil {
					t.Fatal(err)
				}
				expectRing(t, c, 2)
				login.Password = "wrong"
				raw.Refused(t, p.Addr, login, 1045)
			}
		}

		old := overTLS(at(1), certs)
		old.TLS.MinVersion, old.TLS.MaxVersion = tls.VersionTLS10, tls.VersionTLS11
		if c, err := raw.Connect(offering.Addr, old); err == nil {
			c.Close()
			t.Error("TLS 1.1 was accepted")
		}
	})
}

func TestUpstreamTLS(t *testing.T) {
	for _, flavor := range testbed.Flavors {
		t.Run(string(flavor), func(t *testing.T) {
			certs, strangers := testbed.NewCerts(t, "db.example"), testbed.NewCerts(t, "db.example")
			s := testbed.NewServer(t, flavor, certs.ServerOptions()...)
			install(t, s)
			s.Exec(t, "SET GLOBAL require_secure_transport = ON")

			const verifyCA, verifyIdentity = "--upstream-tls=verify-ca", "--upstream-tls=verify-identity"
			const ca, name = "--upstream-ca=", "--upstream-server-name="
			cases := []struct {
				name   string
				args   []string
				causes []string // none if the login works
			}{
				{"authority", []string{verifyCA, ca + certs.CA}, nil},
				{"identity", []string{verifyIdentity, ca + certs.CA, name + "db.example"}, nil},
				{"wrong authority", []string{verifyCA, ca + strangers.CA}, []string{"unknown authority"}},
				{"right name, wrong authority", []string{verifyIdentity, ca + strangers.CA, name + "db.example"}, []string{"unknown authority"}},
				{"system authorities", []string{verifyIdentity, name + "db.example"}, []string{"unknown authority"}},
				{"wrong name", []string{verifyIdentity, ca + certs.CA, name + "other.example"}, []string{"other.example"}},
				{"address not in the certificate", []string{verifyIdentity, ca + certs.CA}, []string{"certificate"}},
				{"off", []string{"--upstream-tls=off"}, []string{"insecure transport", "denied", "TLS"}},
			}
			for _, mode := range testbed.Modes {
				for _, test := range cases {
					t.Run(string(mode)+"/"+test.name, func(t *testing.T) {
						own := testbed.NewCerts(t)
						p := serve(t, s, mode, append(test.args, "--tls-cert", own.Cert, "--tls-key", own.Key)...)
						if test.causes != nil {
							expectMention(t, raw.Refused(t, p.Addr, at(1), raw.AnyError), test.causes...)
							return
						}
						s.Exec(t, "FLUSH PRIVILEGES") // makes this a first caching_sha2_password login
						exercise(t, raw.Open(t, p.Addr, at(1)), 1)
						exercise(t, raw.Open(t, p.Addr, overTLS(at(2), own)), 2)
					})
				}
			}
		})
	}
}

func TestUpstreamTLSDoesNotFallBack(t *testing.T) {
	s := testbed.Shared(t, testbed.MariaDB) // which has no certificate
	for _, mode := range testbed.Modes {
		p := serve(t, s, mode, "--upstream-tls=verify-ca", "--upstream-ca", testbed.NewCerts(t).CA)
		expectMention(t, raw.Refused(t, p.Addr, at(1), raw.AnyError), "TLS")
	}
}
