package operation

import (
	"fmt"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	raw "github.com/scuta-dbproxy/scuta-dbproxy/integration/internal/rawclient"
	"github.com/scuta-dbproxy/scuta-dbproxy/integration/internal/testbed"
	"github.com/scuta-dbproxy/scuta-dbproxy/ringauth"
)

// tightened takes the author of notes from ring 2, and the ledger from ring 1.
const tightened = "[dbuser]\n0:ALL:*:*\n2:SELECT:notes:id, body\n3:SELECT:digits:*\n"

func (p *proxy) hangUp(t *testing.T, outcome string) map[string]any {
	t.Helper()
	p.Signal(t, syscall.SIGHUP)
	p.reloads[outcome]++
	return p.WaitLog(t, outcome, p.reloads[outcome])
}

func (p *proxy) reload(t *testing.T) {
	t.Helper()
	p.hangUp(t, "reloaded")
}

func (p *proxy) expectReloadRefused(t *testing.T, cause string) {
	t.Helper()
	if got := fmt.Sprint(p.hangUp(t, "reload refused")["error"]); !strings.Contains(got, cause) {
		t.Errorf("the reload was refused with %q, which does not mention %q", got, cause)
	}
}

// apply changes the server's accounts until the next test installs them again.
func apply(t *testing.T, s *testbed.Server, path string, env ...string) {
	t.Helper()
	installed[s] = false
	testbed.RunEnv(t, env, "grants", "apply", "--rings", path, "--database", testbed.Database,
		"--upstream", s.Addr, "--admin-user", testbed.AdminUser).OK(t)
}

func TestReloadIsAllOrNothing(t *testing.T) {
	const oldKey, newKey, newPassword = "the-old-token-key-1", "the-new-token-key-2", "the-new-password"
	eachMode(t, func(t *testing.T, s *testbed.Server, mode testbed.Mode) {
		certs, renewed := testbed.NewCerts(t), testbed.NewCerts(t)
		password, key := testbed.WriteFile(t, "password", testbed.Password+"\n"), testbed.WriteFile(t, "key", oldKey+"\n")
		p := serveWith(t, s, testbed.Config{
			Mode: mode, Args: []string{"--tls-cert", certs.Cert, "--tls-key", certs.Key},
			Env: []string{"SCUTA_PASSWORD=", "SCUTA_PASSWORD_FILE=" + password, "SCUTA_TOKEN_KEY_FILE=" + key},
		})
		login := func(password, key string, certs testbed.Certs) raw.Login {
			token, err := ringauth.NewToken([]byte(key), testbed.User, 2, time.Now().Add(time.Hour))
			must(t, err)
			return raw.Login{User: testbed.User + "." + token, Password: password, Database: testbed.Database, TLS: trusting(certs)}
		}
		old := login(testbed.Password, oldKey, certs)
		session := raw.Open(t, p.Addr, old)

		good := map[string]string{
			p.rings: tightened, password: newPassword, key: newKey,
			certs.Cert: testbed.ReadFile(t, renewed.Cert), certs.Key: testbed.ReadFile(t, renewed.Key),
		}
		faults := []struct{ path, content, cause string }{
			{p.rings, tightened + "3:SELCT:notes:*\n", "rings.conf:5:"},
			{p.rings, "", "rings.conf"},
			{password, "", "PASSWORD"},
			{key, "short", "TOKEN_KEY"},
			{certs.Key, testbed.ReadFile(t, certs.Key), "key"}, // the old key with the new certificate
			{certs.Cert, "half a file", "cert"},
		}
		for path, content := range good {
			write(t, path, content)
		}
		for _, fault := range faults {
			write(t, fault.path, fault.content)
			p.expectReloadRefused(t, fault.cause)
			session.Check(t, "SELECT author FROM notes", "[ann]")
			raw.Open(t, p.Addr, old).Check(t, "SELECT author FROM notes", "[ann]")
			write(t, fault.path, good[fault.path])
		}

		p.reload(t)
		session.Check(t, "SELECT body FROM notes", "[hello]")
		session.Check(t, "SELECT author FROM notes", "error 1143")
		raw.Open(t, p.Addr, login(newPassword, newKey, renewed)).Check(t, "SELECT body FROM notes", "[hello]")
		raw.Refused(t, p.Addr, login(testbed.Password, newKey, renewed), 1045)
		raw.Refused(t, p.Addr, login(newPassword, oldKey, renewed), 1045)

		p.awaitMetric(t, 1, "scuta_reloads_total", `result="ok"`)
		p.awaitMetric(t, float64(len(faults)), "scuta_reloads_total", `result="refused"`)
	})
}

func TestReloadChangesUpstreamSecrets(t *testing.T) {
	const newSecret = "The-new-upstream-secret-2"
	eachMode(t, func(t *testing.T, s *testbed.Server, mode testbed.Mode) {
		name, old := "SCUTA_SECRET", testbed.Secret
		if mode == testbed.Parse {
			name, old = "SCUTA_UPSTREAM_PASSWORD", testbed.UpstreamPassword
		}
		file := testbed.WriteFile(t, "secret", old)
		p := serveWith(t, s, testbed.Config{Mode: mode, Args: []string{"--warm-connections=0"}, Env: []string{name + "=", name + "_FILE=" + file}})
		session := p.open(t, 2)

		if mode == testbed.Parse {
			const change = "ALTER USER " + testbed.UpstreamUser + " IDENTIFIED BY '%s'"
			s.Exec(t, fmt.Sprintf(change, newSecret))
			t.Cleanup(func() { s.Exec(t, fmt.Sprintf(change, old)) })
		} else {
			apply(t, s, rings, name+"="+newSecret)
		}
		raw.Refused(t, p.Addr, at(2), raw.AnyError)

		write(t, file, newSecret)
		p.reload(t)
		p.open(t, 2).Check(t, "SELECT body FROM notes", "[hello]")
		session.Check(t, "SELECT body FROM notes", "[hello]")
		p.awaitReady(t, true)
	})
}

func TestTightenedPolicyReachesOpenSessions(t *testing.T) {
	testbed.EachModeOf(t, testbed.Latest, func(t *testing.T, s *testbed.Server, mode testbed.Mode) {
		p := serve(t, s, mode)
		reader, writer := p.open(t, 2), p.open(t, 1)
		body, author, all := reader.Prepare(t, "SELECT body FROM notes"), reader.Prepare(t, "SELECT author FROM notes"), reader.Prepare(t, "SELECT * FROM notes")
		reader.Expect(t, raw.Execute(author), "[ann]")
		reader.Check(t, "SELECT author FROM notes", "[ann]")
		insert := writer.Prepare(t, "INSERT INTO ledger VALUES (?)")
		writer.Exec(t, "BEGIN")
		writer.Expect(t, raw.Execute(insert, 1), "ok 1")
		if mode == testbed.Reconnect {
			reader.Exec(t, "PREPARE named FROM 'SELECT author FROM notes'")
		}
		p.open(t, 2).Close() // leaves a warm connection from before the change

		// The server's GRANTs are as they were, so these verdicts are the proxy's.
		write(t, p.rings, tightened)
		p.reload(t)
		reader.Check(t, "SELECT author FROM notes", "error 1143")
		reader.Expect(t, raw.Execute(author), "error 1143")
		for _, command := range [][]byte{raw.Execute(all), raw.Query("EXECUTE named")} {
			if reply := reader.Do(command); raw.Number(reply.Err) <= 0 {
				t.Errorf("%q: got %s, want an error", command, reply)
			}
		}
		reader.Expect(t, raw.Execute(body), "[hello]")
		reader.Expect(t, raw.Command(raw.ComResetConnection), "ok 0")
		reader.Check(t, "SELECT author FROM notes", "error 1143")
		writer.Expect(t, raw.ExecuteAgain(insert, 2), "error 1142")
		writer.Exec(t, "COMMIT")
		expectLedger(t, s, "1")

		if mode == testbed.Reconnect {
			apply(t, s, p.rings)
		}
		p.open(t, 2).Check(t, "SELECT author FROM notes", "error 1143")

		// And the way back.
		write(t, p.rings, testbed.ReadFile(t, rings))
		if mode == testbed.Reconnect {
			apply(t, s, p.rings)
		}
		p.reload(t)
		reader.Check(t, "SELECT author FROM notes", "[ann]")
		writer.Expect(t, raw.Execute(insert, 3), "ok 1")
	})
}

func TestReloadKeepsTheDefaultRingClosed(t *testing.T) {
	eachMode(t, func(t *testing.T, s *testbed.Server, mode testbed.Mode) {
		p := serve(t, s, mode)
		claimless := at(0)
		claimless.User = testbed.User
		write(t, p.rings, "[dbuser]\n0:ALL:*:*\n2:SELECT:notes:*\n")
		p.expectReloadRefused(t, "default")
		raw.Open(t, p.Addr, claimless).Check(t, "SELECT body FROM notes", "error 1142")
		p.open(t, 3).Check(t, "SELECT COUNT(*) FROM digits", "[10]")
	})
}

func TestReloadEndsSessionsWithNoRingOrUser(t *testing.T) {
	eachMode(t, func(t *testing.T, s *testbed.Server, mode testbed.Mode) {
		p := serve(t, s, mode, "--default-ring=deny")
		ring2, ring3 := p.open(t, 2), p.open(t, 3)
		write(t, p.rings, "[dbuser]\n0:ALL:*:*\n2:SELECT:notes:*\n")
		p.reload(t)
		expectEnded(t, ring3)
		raw.Refused(t, p.Addr, at(3), 1045)
		ring2.Check(t, "SELECT body FROM notes", "[hello]")

		write(t, p.rings, "[successor]\n2:SELECT:notes:*\n")
		if mode == testbed.Reconnect {
			p.expectReloadRefused(t, "grants apply")
			apply(t, s, p.rings)
		}
		p.reload(t)
		expectEnded(t, ring2)
		raw.Refused(t, p.Addr, at(2), 1045)
	})
}

func TestReloadsUnderLoad(t *testing.T) {
	eachMode(t, func(t *testing.T, s *testbed.Server, mode testbed.Mode) {
		p := serve(t, s, mode)
		var stopped atomic.Bool
		var rounds atomic.Int64
		var group sync.WaitGroup
		defer group.Wait()
		defer stopped.Store(true)
		for worker := range 4 {
			group.Go(func() {
				for !stopped.Load() {
					// Some sessions outlast many reloads, and some log in during one.
					if err := readNotes(p.Addr, 1+worker*worker*20, &rounds); err != nil {
						t.Error(err)
						return
					}
				}
			})
		}

		files := []string{tightened, testbed.ReadFile(t, rings), "[dbuser]\nbroken\n"}
		for i := range 12 {
			write(t, p.rings, files[i%3])
			if i%3 == 2 {
				p.expectReloadRefused(t, "rings.conf:2:")
			} else {
				p.reload(t)
			}
			target := rounds.Load() + 10
			testbed.Eventually(t, "more statements", func() bool { return rounds.Load() >= target || t.Failed() })
		}
	})
}

// readNotes runs statements whose verdicts hold under both policies, and one that changes.
func readNotes(addr string, times int, rounds *atomic.Int64) error {
	c, err := raw.Connect(addr, at(2))
	if err != nil {
		return err
	}
	defer c.Close()
	body := c.Do(raw.Prepare("SELECT body FROM notes WHERE id = ?")).Statement
	for range times {
		got := fmt.Sprint(c.Do(raw.Execute(body, 1)), c.Do(raw.Query("SELECT value FROM secrets")), c.Do(raw.Query("SELECT author FROM notes")))
		if got != "[hello] error 1142 [ann]" && got != "[hello] error 1142 error 1143" {
			return fmt.Errorf("during reloads: got %s", got)
		}
		rounds.Add(1)
	}
	return nil
}
