package operation

import (
	"bytes"
	"crypto/tls"
	"crypto/x509"
	"fmt"
	"net"
	"testing"
	"time"

	"github.com/go-mysql-org/go-mysql/mysql"
	"github.com/go-mysql-org/go-mysql/packet"

	"github.com/scuta-dbproxy/scuta-dbproxy/integration/internal/ledger"
	raw "github.com/scuta-dbproxy/scuta-dbproxy/integration/internal/rawclient"
	"github.com/scuta-dbproxy/scuta-dbproxy/integration/internal/testbed"
	"github.com/scuta-dbproxy/scuta-dbproxy/ringauth"
)

const firstKey = "the-first-token-key"

// rotation is two replicas under load. Its methods follow the steps under "Rotation" in docs/operation.md.
type rotation struct {
	server   *testbed.Server
	mode     testbed.Mode
	replicas []*proxy
	files    []map[string]string // each replica's own, by setting
	certs    testbed.Certs
	login    raw.Login // the application's
	load     *ledger.Writers
}

func TestRotationsUnderLoad(t *testing.T) {
	// Between them, these cover both kinds of server, both modes, and both places for a password.
	for flavor, mode := range map[testbed.Flavor]testbed.Mode{testbed.MySQL: testbed.Reconnect, testbed.MariaDB11: testbed.Parse} {
		t.Run(string(mode), func(t *testing.T) {
			r := startRotation(t, testbed.Shared(t, flavor), mode)
			t.Run("password", r.password)
			t.Run("token key", r.tokenKey)
			t.Run("certificate", r.certificate)
			t.Run("upstream", r.upstream)
		})
	}
}

func startRotation(t *testing.T, s *testbed.Server, mode testbed.Mode) *rotation {
	r := &rotation{server: s, mode: mode, certs: testbed.NewCerts(t)}
	// Warm connections must not hide a failure to log in, so one replica has none.
	for _, warm := range []string{"32", "0"} {
		files := map[string]string{}
		for name, content := range map[string]string{
			"PASSWORD": testbed.Password, "SECRET": testbed.Secret, "UPSTREAM_PASSWORD": testbed.UpstreamPassword, "TOKEN_KEY": firstKey,
			"OLD_PASSWORD": "", "OLD_SECRET": "", "OLD_UPSTREAM_PASSWORD": "",
		} {
			files[name] = testbed.WriteFile(t, name, content)
		}
		env := secretsIn(t, files, mode == testbed.Parse)
		files["cert"] = testbed.WriteFile(t, "cert", testbed.ReadFile(t, r.certs.Cert))
		files["key"] = testbed.WriteFile(t, "key", testbed.ReadFile(t, r.certs.Key))
		args := []string{"--warm-connections", warm, "--tls-cert", files["cert"], "--tls-key", files["key"]}
		r.replicas = append(r.replicas, start(t, s, testbed.Config{Mode: mode, Env: env, Args: args}))
		r.files = append(r.files, files)
	}
	r.login = raw.Login{User: signedWith(t, firstKey), Password: testbed.Password, Database: testbed.Database, TLS: trusting(r.certs)}
	r.load = ledger.Start(t, func(worker int) (*raw.Conn, error) { return raw.Connect(r.replicas[worker%2].Addr, r.login) })
	r.expectNoFailure(t)
	return r
}

// secretsIn returns the variables that name the files. With perUser, a TOML file names those of the password.
func secretsIn(t *testing.T, files map[string]string, perUser bool) (env []string) {
	for name, path := range files {
		env = append(env, "SCUTA_"+name+"=", "SCUTA_"+name+"_FILE="+path)
	}
	if !perUser {
		return env
	}
	config := fmt.Sprintf("[users.%s]\npassword-file = %q\nold-password-file = %q\n", testbed.User, files["PASSWORD"], files["OLD_PASSWORD"])
	return append(env, "SCUTA_PASSWORD_FILE=", "SCUTA_OLD_PASSWORD_FILE=", "SCUTA_CONFIG="+testbed.WriteFile(t, "config.toml", config))
}

func signedWith(t *testing.T, key string) (user string) {
	token, err := ringauth.NewToken([]byte(key), testbed.User, 1, time.Now().Add(time.Hour))
	must(t, err)
	return testbed.User + "." + token
}

func (r *rotation) expectNoFailure(t *testing.T) {
	t.Helper()
	r.load.AwaitProgress(t)
	if failed := r.load.TakeFailures(); len(failed.Logins)+len(failed.Statements) > 0 {
		t.Fatalf("%d logins and %d statements failed: %.500s", len(failed.Logins), len(failed.Statements), fmt.Sprint(failed))
	}
}

// roll changes files and reloads, one replica at a time, with the load running in between.
func (r *rotation) roll(t *testing.T, contents map[string]string) {
	t.Helper()
	for i, p := range r.replicas {
		for name, content := range contents {
			write(t, r.files[i][name], content)
		}
		p.reload(t)
		r.expectNoFailure(t)
	}
}

// changeApplication returns the login that the application had.
func (r *rotation) changeApplication(t *testing.T, change func(*raw.Login)) raw.Login {
	t.Helper()
	old := r.login
	r.load.BetweenLogins(func() { change(&r.login) })
	r.expectNoFailure(t)
	return old
}

func (r *rotation) expectRefused(t *testing.T, login raw.Login) {
	t.Helper()
	for _, p := range r.replicas {
		raw.Refused(t, p.Addr, login, 1045)
	}
}

func (r *rotation) password(t *testing.T) {
	const next, metric = "the-next-password", "scuta_old_password_logins_total"
	r.roll(t, map[string]string{"PASSWORD": next, "OLD_PASSWORD": testbed.Password})
	old := r.changeApplication(t, func(login *raw.Login) { login.Password = next })
	counted := r.replicas[0].Metric(t, metric)
	r.expectNoFailure(t)
	if now := r.replicas[0].Metric(t, metric); counted == 0 || now != counted {
		t.Errorf("%s was %v when the application changed, and is %v", metric, counted, now)
	}

	dawdler, err := raw.Dial(r.replicas[1].Addr, raw.Login{})
	must(t, err)
	defer dawdler.Vanish()
	write(t, r.files[1]["OLD_PASSWORD"], "")
	r.replicas[1].reload(t)
	if err := dawdler.Login(old); raw.Number(err) != 1045 {
		t.Errorf("a client that was greeted before the reload got %v, want error 1045", err)
	}
	r.roll(t, map[string]string{"OLD_PASSWORD": ""})
	r.expectRefused(t, old)
}

func (r *rotation) tokenKey(t *testing.T) {
	const next = "the-second-token-key"
	r.roll(t, map[string]string{"TOKEN_KEY": firstKey + "\n" + next})
	old := r.changeApplication(t, func(login *raw.Login) { login.User = signedWith(t, next) })
	r.roll(t, map[string]string{"TOKEN_KEY": next})
	r.expectRefused(t, old)
}

func (r *rotation) certificate(t *testing.T) {
	next := testbed.NewCerts(t)
	both := &tls.Config{ServerName: "localhost", RootCAs: x509.NewCertPool(), MinVersion: tls.VersionTLS12}
	both.RootCAs.AppendCertsFromPEM([]byte(testbed.ReadFile(t, r.certs.CA) + testbed.ReadFile(t, next.CA)))
	old := r.changeApplication(t, func(login *raw.Login) { login.TLS = both })
	r.roll(t, map[string]string{"cert": testbed.ReadFile(t, next.Cert), "key": testbed.ReadFile(t, next.Key)})
	r.changeApplication(t, func(login *raw.Login) { login.TLS = trusting(next) })
	for _, p := range r.replicas {
		if c, err := raw.Connect(p.Addr, old); err == nil {
			c.Close()
			t.Error("the old certificate is still offered")
		}
	}
}

// upstream rotates the secret, or parse mode's password. It comes last, and ends the load.
func (r *rotation) upstream(t *testing.T) {
	const next = "The-next-upstream-secret-2"
	name, old := "SECRET", testbed.Secret
	setOnServer := func(secret string) { apply(t, r.server, rings, "SCUTA_SECRET="+secret) }
	if r.mode == testbed.Parse {
		name, old = "UPSTREAM_PASSWORD", testbed.UpstreamPassword
		setOnServer = func(password string) {
			r.server.Exec(t, fmt.Sprintf("ALTER USER %s IDENTIFIED BY '%s'", testbed.UpstreamUser, password))
		}
	}
	t.Cleanup(func() { setOnServer(old) })
	r.roll(t, map[string]string{name: next, "OLD_" + name: old})
	setOnServer(next)
	r.expectNoFailure(t)
	r.roll(t, map[string]string{"OLD_" + name: ""})
	if unacknowledged := r.load.Check(t, r.server); unacknowledged > 0 {
		t.Errorf("%d writes were kept, but their clients saw a failure", unacknowledged)
	}

	setOnServer(old)
	raw.Refused(t, r.replicas[1].Addr, r.login, 1045) // the old one is no longer tried
}

func TestAPasswordThatIsRetiredDuringAnAuthSwitchFails(t *testing.T) {
	const old = "the-old-password"
	file := testbed.WriteFile(t, "old", old)
	p := start(t, testbed.Shared(t, testbed.MariaDB11), testbed.Config{Env: []string{"SCUTA_OLD_PASSWORD_FILE=" + file}, Args: []string{"--login-timeout=1h"}})
	login := at(3)
	login.Plugin = "client_ed25519" // which makes the proxy ask again

	begin := func() (finish func() (accepted bool)) {
		conn, err := net.Dial("tcp", p.Addr)
		must(t, err)
		t.Cleanup(func() { _ = conn.Close() })
		stream := packet.NewConn(conn)
		exchange := func(payload []byte) []byte {
			must(t, stream.WritePacket(append(make([]byte, 4), payload...)))
			reply, err := stream.ReadPacket()
			must(t, err)
			return reply
		}
		_, err = stream.ReadPacket()
		must(t, err)
		_, nonce, _ := bytes.Cut(exchange(p.dial(t).Response(login)), []byte{0})
		return func() bool { return exchange(mysql.CalcNativePassword(nonce[:20], []byte(old)))[0] == mysql.OK_HEADER }
	}
	prompt, late := begin(), begin()
	if !prompt() {
		t.Fatal("the old password fails before the reload")
	}
	write(t, file, "")
	p.reload(t)
	if late() {
		t.Error("the old password works after the reload")
	}
}
