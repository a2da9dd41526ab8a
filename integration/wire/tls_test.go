package wire

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"crypto/x509/pkix"
	"fmt"
	"io"
	"net"
	"os"
	"os/exec"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/scuta-dbproxy/scuta-dbproxy/grants"
	raw "github.com/scuta-dbproxy/scuta-dbproxy/integration/internal/rawclient"
	"github.com/scuta-dbproxy/scuta-dbproxy/integration/internal/testbed"
)

func TestOwnCertificate(t *testing.T) {
	s := testbed.Shared(t, testbed.MariaDB11)
	p := serve(t, s, testbed.Reconnect, "--require-tls")
	expectMention(t, raw.Refused(t, p.Addr, at(1), 3159), "TLS")

	seen := map[string]bool{}
	login := at(1)
	login.TLS = &tls.Config{InsecureSkipVerify: true, VerifyConnection: func(state tls.ConnectionState) error {
		seen[string(state.PeerCertificates[0].Raw)] = true
		return nil
	}}
	exercise(t, raw.Open(t, p.Addr, login), 1)
	p.Signal(t, syscall.SIGHUP)
	p.WaitLog(t, "reloaded", 1)
	expectRing(t, raw.Open(t, p.Addr, login), 1)
	if len(seen) != 1 {
		t.Errorf("saw %d certificates, want one that outlasts the reload", len(seen))
	}

	plain := raw.Open(t, serve(t, s, testbed.Reconnect, "--auto-tls=false").Addr, at(1))
	if plain.Greeting.Flags&raw.SSL != 0 {
		t.Error("TLS is offered though --auto-tls is off")
	}
}

func selfSigned(t *testing.T) tls.Certificate {
	key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	if err != nil {
		t.Fatal(err)
	}
	template := &x509.Certificate{Subject: pkix.Name{CommonName: "another"}, NotBefore: time.Now().Add(-time.Hour), NotAfter: time.Now().Add(time.Hour)}
	der, err := x509.CreateCertificate(rand.Reader, template, template, &key.PublicKey, key)
	if err != nil {
		t.Fatal(err)
	}
	return tls.Certificate{Certificate: [][]byte{der}, PrivateKey: key}
}

// tlsTerminator passes connections on to the test's server, but shows clients a certificate of its own.
func tlsTerminator(t *testing.T, target string) string {
	certificate := selfSigned(t)
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = listener.Close() })
	pass := func(client net.Conn) {
		defer func() { _ = client.Close() }()
		server, err := net.Dial("tcp", target)
		if err != nil {
			return
		}
		defer func() { _ = server.Close() }()
		greeting := make([]byte, 1024)
		n, _ := server.Read(greeting)
		_, _ = client.Write(greeting[:n])
		_, _ = io.CopyN(server, client, 4+32) // the request for TLS
		front := tls.Server(client, &tls.Config{Certificates: []tls.Certificate{certificate}})
		back := tls.Client(server, &tls.Config{InsecureSkipVerify: true})
		go func() { _, _ = io.Copy(front, back) }()
		_, _ = io.Copy(back, front)
	}
	go func() {
		for {
			client, err := listener.Accept()
			if err != nil {
				return
			}
			go pass(client)
		}
	}()
	return listener.Addr().String()
}

func expectFailure(t *testing.T, result testbed.Result, cause string) {
	t.Helper()
	if result.Status == 0 || !strings.Contains(result.Stderr, cause) {
		t.Errorf("%s: status %d, want a failure that mentions %q:\n%s", result.Command, result.Status, cause, result.Stderr)
	}
}

// loginDirectly runs the server's own client, with its defaults for a server that it does not take for local.
func loginDirectly(t *testing.T, s *testbed.Server, addr string, args ...string) testbed.Result {
	t.Helper()
	login := direct(s).login(1)
	args = append([]string{"--no-defaults", "-h127.1", "-P" + testbed.Port(addr), "-u" + login.User, "-p" + login.Password, "-eSELECT 1"}, args...)
	return testbed.Exec(t, exec.Command(testbed.Tool(t, s.Flavor.Client()), args...))
}

// check judges a statement of ring 1 by the schema of a live server.
func check(t *testing.T, addr string, args ...string) testbed.Result {
	t.Helper()
	command := []string{"check", "--rings", rings, "--database", testbed.Database, "--user", testbed.User, "--ring", "1",
		"--upstream", addr, "--admin-user", testbed.AdminUser}
	return testbed.Run(t, slices.Concat(command, args, []string{"SELECT email FROM users"})...)
}

func TestMariaDBsOwnCertificate(t *testing.T) {
	const byPassword = "--upstream-tls=verify-password"
	testbed.SkipIfShort(t)
	plugins := testbed.Exec(t, exec.Command(testbed.Path("integration/managed/plugins.sh"))).OK(t).Stdout
	s := testbed.NewServer(t, testbed.MariaDB11, "--plugin-dir="+strings.TrimSpace(plugins), "--plugin-maturity=gamma",
		"--plugin-load-add=auth_ed25519", "--plugin-load-add=auth_parsec")
	install(t, s)
	s.Exec(t, "SET GLOBAL require_secure_transport = ON")
	terminator := tlsTerminator(t, s.Addr)
	loginDirectly(t, s, s.Addr).OK(t)
	expectFailure(t, loginDirectly(t, s, terminator), "2026")

	for _, plugin := range []string{"ed25519", "parsec", "mysql_native_password"} {
		t.Run(plugin, func(t *testing.T) {
			const alter = "ALTER USER %s IDENTIFIED VIA %s USING PASSWORD('%s')"
			s.Exec(t, fmt.Sprintf(alter, testbed.AdminUser, plugin, testbed.AdminPassword))
			s.Grants(t, "apply", rings, byPassword).OK(t)
			s.Grants(t, "verify", rings, byPassword).OK(t)
			expectFailure(t, s.Grants(t, "verify", rings, byPassword, "--upstream", terminator), "another certificate")
			check(t, s.Addr, byPassword).OK(t)
			expectFailure(t, check(t, terminator, byPassword), "another certificate")

			for ring := range 4 {
				login := direct(s).login(ring)
				s.Exec(t, fmt.Sprintf(alter, login.User, plugin, login.Password))
			}
			p := serve(t, s, testbed.Reconnect, byPassword)
			c := raw.Open(t, p.Addr, at(1))
			exercise(t, c, 1)
			again := at(2)
			again.Collation = 2304 // which only a second login on the upstream connection can ask for
			if err := c.ChangeUser(again); err != nil {
				t.Fatal(err)
			}
			expectRing(t, c, 2)

			p = serve(t, s, testbed.Reconnect, byPassword, "--upstream", terminator)
			expectMention(t, raw.Refused(t, p.Addr, at(1), raw.AnyError), "another certificate")
		})
	}

	for mode, advice := range map[string]string{"off": "set --upstream-tls", "verify-identity": "verify-password"} {
		p := serve(t, s, testbed.Reconnect, "--upstream-tls="+mode)
		expectMention(t, raw.Refused(t, p.Addr, at(1), raw.AnyError), advice)
		expectFailure(t, s.Grants(t, "verify", rings, "--upstream-tls="+mode), advice)
		expectFailure(t, check(t, s.Addr, "--upstream-tls="+mode), advice)
	}

	p := serve(t, s, testbed.Reconnect, "--upstream-tls=unverified", "--upstream", terminator)
	expectRing(t, raw.Open(t, p.Addr, at(1)), 1)
	p.WaitLog(t, "--upstream-tls unverified", 1)
	expectMention(t, s.Grants(t, "verify", rings, "--upstream-tls=unverified").OK(t).Stderr, "warning")
	expectMention(t, check(t, terminator, "--upstream-tls=unverified").OK(t).Stderr, "--upstream-tls unverified")
}

func TestVerifyPasswordRefusesAServerWithoutProof(t *testing.T) {
	for flavor, cause := range map[testbed.Flavor]string{testbed.MySQL: "caching_sha2_password", testbed.MariaDB: "does not offer TLS"} {
		s := testbed.Shared(t, flavor)
		p := serve(t, s, testbed.Reconnect, "--upstream-tls=verify-password")
		expectMention(t, raw.Refused(t, p.Addr, at(1), raw.AnyError), cause)
		expectFailure(t, s.Grants(t, "verify", rings, "--upstream-tls=verify-password"), cause)
	}
}

func TestAccountsThatRequireTLS(t *testing.T) {
	for _, flavor := range testbed.Latest {
		t.Run(string(flavor), func(t *testing.T) {
			certs := testbed.NewCerts(t)
			s := testbed.NewServer(t, flavor, certs.ServerOptions()...)
			install(t, s)
			s.Exec(t, "ALTER USER "+grants.AccountName(testbed.User, 1)+", "+testbed.AdminUser+" REQUIRE X509",
				"ALTER USER "+grants.AccountName(testbed.User, 2)+" REQUIRE SSL")
			own := []string{"--ssl-ca=" + certs.CA, "-h127.0.0.1"}
			expectFailure(t, loginDirectly(t, s, s.Addr, own...), "1045")
			loginDirectly(t, s, s.Addr, append(own, "--ssl-cert="+certs.Cert, "--ssl-key="+certs.Key)...).OK(t)

			p := serve(t, s, testbed.Reconnect)
			expectMention(t, raw.Refused(t, p.Addr, at(2), 1045), "REQUIRE SSL")
			ca := "--upstream-ca=" + certs.CA
			p = serve(t, s, testbed.Reconnect, ca)
			expectRing(t, raw.Open(t, p.Addr, at(2)), 2)
			advice := "--upstream-cert"
			if flavor == testbed.MySQL { // which says that it has accepted the password
				advice = "the password is right, but an account with REQUIRE X509"
			}
			expectMention(t, raw.Refused(t, p.Addr, at(1), 1045), advice)
			expectFailure(t, s.Grants(t, "verify", rings, ca), "--upstream-cert")

			check(t, s.Addr, ca, "--upstream-cert", certs.Cert, "--upstream-key", certs.Key).OK(t)
			s.Grants(t, "apply", rings, ca, "--upstream-cert", certs.Cert, "--upstream-key", certs.Key).OK(t)
			s.Exec(t, "ALTER USER "+grants.AccountName(testbed.User, 1)+" REQUIRE X509")

			// The proxy starts with a certificate that the server does not accept, and gets the right one by a reload.
			stranger := testbed.NewCerts(t)
			p = serve(t, s, testbed.Reconnect, ca, "--upstream-cert", stranger.Cert, "--upstream-key", stranger.Key)
			expectMention(t, raw.Refused(t, p.Addr, at(1), raw.AnyError), "--upstream-cert")
			expectFailure(t, check(t, s.Addr, ca, "--upstream-cert", stranger.Cert, "--upstream-key", stranger.Key), "--upstream-cert")
			for from, to := range map[string]string{certs.Cert: stranger.Cert, certs.Key: stranger.Key} {
				if err := os.WriteFile(to, []byte(testbed.ReadFile(t, from)), 0o600); err != nil {
					t.Fatal(err)
				}
			}
			p.Signal(t, syscall.SIGHUP)
			p.WaitLog(t, "reloaded", 1)
			exercise(t, raw.Open(t, p.Addr, at(1)), 1)
		})
	}
}
