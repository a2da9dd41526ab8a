package wire

import (
	"bytes"
	"errors"
	"slices"
	"strings"
	"testing"
	"time"

	raw "github.com/scuta-dbproxy/scuta-dbproxy/integration/internal/rawclient"
	"github.com/scuta-dbproxy/scuta-dbproxy/integration/internal/testbed"
	"github.com/scuta-dbproxy/scuta-dbproxy/ringauth"
)

// noBrake lets a test fail as many logins as it likes.
const noBrake = "--login-failures=1000"

func TestClaims(t *testing.T) {
	testbed.EachMode(t, func(t *testing.T, s *testbed.Server, mode testbed.Mode) {
		p := serve(t, s, mode, noBrake)
		for ring, claim := range []string{"0", "1", "2", "3"} {
			for _, login := range []raw.Login{claiming("dbuser", claim), as("dbuser." + claim), claiming("dbuser."+claim, claim, claim)} {
				expectRing(t, raw.Open(t, p.Addr, login), ring)
			}
		}
		expectRing(t, raw.Open(t, p.Addr, as("dbuser")), 3)
		expectRing(t, raw.Open(t, p.Addr, claiming("dbuser")), 3)

		for _, claim := range []string{"", "4", "64", "-1", "+0", "0 ", " 0", "0.0", "0x0", "zero", "18446744073709551616"} {
			raw.Refused(t, p.Addr, claiming("dbuser", claim), 1045)
			raw.Refused(t, p.Addr, as("dbuser."+claim), 1045)
		}
		raw.Refused(t, p.Addr, claiming("dbuser", "0\x00"), 1045)
		raw.Refused(t, p.Addr, claiming("dbuser.3", "0"), 1045)
		raw.Refused(t, p.Addr, claiming("dbuser.0", "3"), 1045)
		raw.Refused(t, p.Addr, claiming("dbuser", "3", "0"), 1045)
		raw.Refused(t, p.Addr, claiming("dbuser", "0", "3"), 1045)
	})
}

func TestOnlyTheApplicationLogsIn(t *testing.T) {
	testbed.EachMode(t, func(t *testing.T, s *testbed.Server, mode testbed.Mode) {
		p := serve(t, s, mode, noBrake)
		for _, plugin := range []string{raw.NativePassword, raw.CachingSHA2} {
			for _, login := range []raw.Login{
				{User: "dbuser.0", Password: "wrong"},
				{User: "dbuser.0"},
				{User: "root"},
				{User: testbed.UpstreamUser, Password: testbed.UpstreamPassword},
				direct(s).login(0),
				as("dbuser_0"), as("DBUSER.0"), as("nobody"), as(".0"), as(""),
			} {
				login.Plugin = plugin
				raw.Refused(t, p.Addr, login, 1045)
			}
		}
		login := at(3)
		login.Database = "mysql"
		raw.Refused(t, p.Addr, login, 1044)

		// Nor does the application's password open a ring's account on the server.
		raw.Refused(t, s.Addr, as("dbuser_0"), 1045)
	})
}

func TestDefaultRing(t *testing.T) {
	testbed.EachMode(t, func(t *testing.T, s *testbed.Server, mode testbed.Mode) {
		expectRing(t, raw.Open(t, serve(t, s, mode, "--default-ring", "2").Addr, as("dbuser")), 2)

		p := serve(t, s, mode, "--default-ring", "deny")
		raw.Refused(t, p.Addr, as("dbuser"), 1045)
		expectRing(t, raw.Open(t, p.Addr, at(3)), 3)

		p = s.Serve(t, testbed.Config{Mode: mode, Rings: testbed.WriteFile(t, "rings.conf", "[dbuser]\n0:ALL:*:*\n")})
		raw.Refused(t, p.Addr, as("dbuser"), 1045)
		expectRing(t, raw.Open(t, p.Addr, at(0)), 0)
	})
}

func TestTokens(t *testing.T) {
	const oldKey, newKey, retiredKey = "the-old-token-key-1", "the-new-token-key-2", "a-retired-token-key"
	token := func(key, user, ring string) string {
		result := testbed.RunEnv(t, []string{"SCUTA_TOKEN_KEY=" + key}, "token", "--user", user, "--ring", ring)
		return strings.TrimSpace(result.OK(t).Stdout)
	}
	testbed.SkipIfShort(t)
	ring0, ring2 := token(newKey, "dbuser", "0"), token(oldKey, "dbuser", "2")
	expired, err := ringauth.NewToken([]byte(newKey), "dbuser", 0, time.Now().Add(-time.Minute))
	if err != nil {
		t.Fatal(err)
	}
	bad := []string{
		"0", "3", expired, ring0[:len(ring0)-1], ring0 + "A", ring0[:4] + ring2[4:],
		token(retiredKey, "dbuser", "0"), token(newKey, "other", "0"), token(newKey, "dbuser", "4"),
	}

	testbed.EachMode(t, func(t *testing.T, s *testbed.Server, mode testbed.Mode) {
		install(t, s)
		p := s.Serve(t, testbed.Config{
			Mode: mode, Rings: rings, Args: []string{noBrake, "--log-level=debug"},
			Env: []string{"SCUTA_TOKEN_KEY=" + newKey + "," + oldKey},
		})
		for ring, claim := range map[int]string{0: ring0, 2: ring2} {
			expectRing(t, raw.Open(t, p.Addr, claiming("dbuser", claim)), ring)
			expectRing(t, raw.Open(t, p.Addr, as("dbuser."+claim)), ring)
		}
		expectRing(t, raw.Open(t, p.Addr, as("dbuser")), 3)

		told := raw.Refused(t, p.Addr, claiming("dbuser."+ring2, ring0), 1045)
		told += raw.Refused(t, p.Addr, raw.Login{User: "dbuser." + ring0, Password: "wrong"}, 1045)
		told += raw.Refused(t, p.Addr, as("nobody."+ring0), 1045)
		for _, claim := range bad {
			told += raw.Refused(t, p.Addr, claiming("dbuser", claim), 1045)
			told += raw.Refused(t, p.Addr, as("dbuser."+claim), 1045)
		}
		if s.Flavor == testbed.MySQL { // MariaDB runs without performance_schema
			for _, row := range testbed.Query(t, s.Admin, "SELECT attr_value FROM performance_schema.session_connect_attrs") {
				told += row[0]
			}
		}
		p.Stop()
		for _, secret := range []string{ring0[:30], ring2, expired, oldKey, newKey, testbed.Password, testbed.Secret, direct(s).login(0).Password} {
			if strings.Contains(told+p.Logs(), secret) {
				t.Errorf("%s is in an error, the log or the server's attributes", secret)
			}
		}
	})
}

func TestAuthPlugins(t *testing.T) {
	testbed.EachMode(t, func(t *testing.T, s *testbed.Server, mode testbed.Mode) {
		p := serve(t, s, mode, "--warm-connections=0")
		for _, plugin := range []string{raw.CachingSHA2, raw.NativePassword, "sha256_password", "client_ed25519"} {
			// MySQL forgets its cached passwords, so the proxy's own login is a first one.
			s.Exec(t, "FLUSH PRIVILEGES")
			login := claiming("dbuser", "1")
			login.Plugin = plugin
			c := raw.Open(t, p.Addr, login)
			expectRing(t, c, 1)
			if plugin != raw.CachingSHA2 && plugin != raw.NativePassword && c.Switches != 1 {
				t.Errorf("%s: got %d auth switches, want 1", plugin, c.Switches)
			}

			login.Attributes = claiming("dbuser", "2").Attributes
			if err := c.ChangeUser(login); err != nil {
				t.Fatalf("COM_CHANGE_USER with %s: %v", plugin, err)
			}
			expectRing(t, c, 2)

			login.Password = "wrong"
			raw.Refused(t, p.Addr, login, 1045)
		}
	})
}

func TestChangeUserClaimsAfresh(t *testing.T) {
	testbed.EachMode(t, func(t *testing.T, s *testbed.Server, mode testbed.Mode) {
		p := serve(t, s, mode)
		c := raw.Open(t, p.Addr, claiming("dbuser", "0"))
		for _, step := range []struct {
			login raw.Login
			ring  int
		}{{as("dbuser"), 3}, {claiming("dbuser", "1"), 1}, {as("dbuser.2"), 2}, {at(0), 0}, {claiming("dbuser"), 3}} {
			if err := c.ChangeUser(step.login); err != nil {
				t.Fatal(err)
			}
			expectRing(t, c, step.ring)
		}

		for _, login := range []raw.Login{{User: "dbuser.0", Password: "wrong"}, {User: "root"}, as("dbuser.4"), claiming("dbuser.3", "0")} {
			c := raw.Open(t, p.Addr, at(0))
			if err := c.ChangeUser(login); raw.Number(err) != 1045 {
				t.Errorf("changing to %s: got %v, want error 1045", login.User, err)
			}
			c.ExpectClosed(t)
		}
	})
}

func TestBadAttributeBlock(t *testing.T) {
	good := raw.Attributes("a", "b", "scuta_subsession", "0")
	altered := func(at int, value byte) []byte {
		block := slices.Clone(good)
		block[at] = value
		return block
	}
	huge := append([]byte{0xFE}, bytes.Repeat([]byte{0xFF}, 8)...)
	blocks := map[string][]byte{
		"block longer than the packet": altered(0, good[0]+1),
		"block ends inside a value":    altered(0, good[0]-1),
		"block ends inside a name":     altered(0, 8),
		"name longer than the block":   altered(1, 100),
		"value longer than the block":  altered(len(good)-2, 2),
		"NULL for a length":            altered(1, 0xFB),
		"name with no value":           raw.Attributes("scuta_subsession", "0", "odd"),
		"largest block length":         slices.Concat(huge, good[1:]),
		"largest name length":          slices.Concat([]byte{good[0] + 8}, huge, good[2:]),
		"length cut short":             {0xFC, 1},
	}
	testbed.EachMode(t, func(t *testing.T, s *testbed.Server, mode testbed.Mode) {
		p := serve(t, s, mode, noBrake)
		for name, block := range blocks {
			t.Run(name, func(t *testing.T) {
				login := as("dbuser")
				login.Attributes = block
				raw.Refused(t, p.Addr, login, raw.AnyError)

				c := raw.Open(t, p.Addr, at(3))
				if err := c.ChangeUser(login); raw.Number(err) <= 0 {
					t.Fatalf("COM_CHANGE_USER: got %v, want an error packet", err)
				}
				c.ExpectClosed(t)
			})
		}
	})
}

func dial(t *testing.T, addr string) *raw.Conn {
	t.Helper()
	c, err := raw.Dial(addr, raw.Login{})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(c.Vanish)
	return c
}

func TestTruncatedLoginClaimsNothing(t *testing.T) {
	s := testbed.Shared(t, testbed.MariaDB)
	p := serve(t, s, testbed.Reconnect, noBrake, "--default-ring=deny")
	login := claiming("dbuser", "0")
	for size := 0; ; size++ {
		c := dial(t, p.Addr)
		response := c.Response(login)
		err := c.Respond(response[:size], login.Password)
		if size == len(response) {
			expectRing(t, c, 0)
			return
		}
		if raw.Number(err) <= 0 && !errors.Is(err, raw.ErrClosed) {
			t.Fatalf("%d bytes of %d: got %v, want a refusal", size, len(response), err)
		}
		c.Vanish()
	}
}

func TestLoginIsBounded(t *testing.T) {
	testbed.EachMode(t, func(t *testing.T, s *testbed.Server, mode testbed.Mode) {
		p := serve(t, s, mode, "--login-timeout=1h")
		login := at(0)
		login.Attributes = raw.Attributes("padding", strings.Repeat("x", 63<<10))
		expectRing(t, raw.Open(t, p.Addr, login), 0)

		login.Attributes = raw.Attributes("padding", strings.Repeat("x", 64<<10))
		raw.Refused(t, p.Addr, login, raw.AnyError)

		// A header is enough: the proxy does not wait for what it would refuse.
		c := dial(t, p.Addr)
		if err := c.Write([]byte{0xFF, 0xFF, 0xFF, 1}); err != nil {
			t.Fatal(err)
		}
		c.ExpectClosed(t)

		// A command is no login.
		c = dial(t, p.Addr)
		if err := c.Write(raw.Frame(1, raw.Query("SELECT value FROM secrets"))); err != nil {
			t.Fatal(err)
		}
		c.ExpectClosed(t)
	})
}

func TestLoginTimeout(t *testing.T) {
	p := serve(t, testbed.Shared(t, testbed.MariaDB), testbed.Reconnect, "--login-timeout=1s")
	loggedIn, silent, dripping := raw.Open(t, p.Addr, at(3)), dial(t, p.Addr), dial(t, p.Addr)
	// The limit is on the whole login, so a byte now and then does not extend it.
	packet := raw.Frame(1, make([]byte, 300))
	for len(packet) > 0 && dripping.Write(packet[:1]) == nil {
		packet = packet[1:]
		time.Sleep(50 * time.Millisecond)
	}
	if len(packet) == 0 {
		t.Error("the proxy took a login that lasted 15 s")
	}
	silent.ExpectClosed(t)
	loggedIn.Check(t, "SELECT 9", "[9]")
}

func expectMention(t *testing.T, message string, anyOf ...string) {
	t.Helper()
	if !slices.ContainsFunc(anyOf, func(words string) bool { return strings.Contains(message, words) }) {
		t.Errorf("%q mentions none of %q", message, anyOf)
	}
}

func TestRingAccountsAreMissing(t *testing.T) {
	testbed.EachServer(t, func(t *testing.T, s *testbed.Server) {
		install(t, s)
		p := s.Serve(t, testbed.Config{Rings: testbed.WriteFile(t, "rings.conf", "[unapplied]\n1:SELECT:events:*\n")})
		expectMention(t, raw.Refused(t, p.Addr, as("unapplied.1"), raw.AnyError), "grants apply")

		p = s.Serve(t, testbed.Config{Rings: rings, Env: []string{"SCUTA_SECRET=not-the-secret-that-was-applied"}})
		expectMention(t, raw.Refused(t, p.Addr, at(1), raw.AnyError), "grants apply")
	})
}

func TestUpstreamRefusesParseMode(t *testing.T) {
	testbed.EachServer(t, func(t *testing.T, s *testbed.Server) {
		install(t, s)
		p := s.Serve(t, testbed.Config{Mode: testbed.Parse, Rings: rings, Env: []string{"SCUTA_UPSTREAM_PASSWORD=Not-the-password-1"}})
		message := raw.Refused(t, p.Addr, at(1), raw.AnyError)
		expectMention(t, message, "upstream")
		expectMention(t, message, "denied", "password", "PASSWORD")
	})
}

func expectUpstreamFault(t *testing.T, p *testbed.Proxy, causes ...string) {
	t.Helper()
	message := raw.Refused(t, p.Addr, at(1), raw.AnyError)
	expectMention(t, message, "upstream")
	expectMention(t, message, causes...)
}

func TestUpstreamIsDown(t *testing.T) {
	testbed.SkipIfShort(t)
	for _, mode := range testbed.Modes {
		config := testbed.Config{Mode: mode, Rings: rings}
		expectUpstreamFault(t, testbed.Serve(t, testbed.FreeAddr(t), config), "refused")
		expectUpstreamFault(t, testbed.Serve(t, testbed.TempDir(t)+"/none.sock", config), "no such file")
	}
}
