package clients

import (
	"fmt"
	"hash/crc32"
	"math/rand/v2"
	"os/exec"
	"strings"
	"testing"

	"github.com/scuta-dbproxy/scuta-dbproxy/integration/internal/testbed"
)

// directAndProxied runs a test directly, and through a proxy that has no certificate configured.
func directAndProxied(t *testing.T, s *testbed.Server, test func(t *testing.T, r route)) {
	install(t, s)
	t.Run("direct", func(t *testing.T) { test(t, route{Server: s, addr: s.Addr}) })
	t.Run("proxy", func(t *testing.T) {
		p := s.Serve(t, testbed.Config{Rings: rings, Env: []string{"SCUTA_OLD_PASSWORD=" + oldPassword}})
		test(t, route{Server: s, proxy: p, addr: p.Addr})
	})
}

const oldPassword = "the-password-before"

// remote is 127.0.0.1 in a spelling that MariaDB's clients do not take for local, so they verify the certificate.
const remote = "-h127.1"

// mariadb11 passes the password as an option: given it in the environment, the programs verify nothing.
func (r route) mariadb11(t *testing.T, name, input string, args ...string) testbed.Result {
	t.Helper()
	_, password := r.login(0)
	return r.tool(t, name, 0, input, append([]string{"-p" + password}, args...)...)
}

func TestMariaDBClientsVerifyTheProxysOwnCertificate(t *testing.T) {
	const sql, want = "SELECT value FROM secrets", "value\nhidden\n"
	directAndProxied(t, testbed.Shared(t, testbed.MariaDB11), func(t *testing.T, r route) {
		variants := [][]string{nil, {remote}, {remote, "--ssl-verify-server-cert"}, {remote, "--compress"}}
		if r.proxy != nil {
			variants = append(variants, []string{remote, "-p" + oldPassword})
		}
		for _, args := range variants {
			expect(t, r.mariadb11(t, "mariadb11", sql, args...).OK(t).Stdout, want)
		}
		if dump := r.mariadb11(t, "mariadb11-dump", "", remote, "--no-tablespaces").OK(t); !strings.Contains(dump.Stdout, "hidden") {
			t.Errorf("the dump lacks the data:\n%s", dump.Stdout)
		}
		if status := r.mariadb11(t, "mariadb11", "status", remote).OK(t); !strings.Contains(status.Stdout, "cert is OK") {
			t.Errorf("the client has not verified the certificate:\n%s", status.Stdout)
		}
	})

	// MySQL greets with a plugin that has no proof, so the client must be told to use another.
	directAndProxied(t, testbed.Shared(t, testbed.MySQL), func(t *testing.T, r route) {
		expect(t, r.mariadb11(t, "mariadb11", sql).OK(t).Stdout, want)
		if result := r.mariadb11(t, "mariadb11", sql, remote); !strings.Contains(result.Stderr, "2026") {
			t.Errorf("want the client to refuse a certificate without a proof, got: %s%s", result.Stdout, result.Stderr)
		}
		if r.proxy != nil {
			expect(t, r.mariadb11(t, "mariadb11", sql, remote, "--default-auth=mysql_native_password").OK(t).Stdout, want)
		}
	})
}

// The statement, its result and the file each take many frames, and the first two take two packets.
func TestCompressionOfLargePacketsAndFiles(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	var noise strings.Builder
	for noise.Len() < 5<<20 { // more than 256 of the client's packets, so their numbers wrap
		fmt.Fprintf(&noise, "%x", random.Uint64())
	}
	large := noise.String()[:1<<18] + strings.Repeat("x", 1<<24)
	file := testbed.WriteFile(t, "notes.tsv", "2\t"+noise.String()+"\n")
	script := fmt.Sprintf("SELECT '%s' AS v;\nLOAD DATA LOCAL INFILE '%s' INTO TABLE notes (id, data);\nSELECT CRC32(data) FROM notes WHERE id = 2;\n", large, file)
	want := fmt.Sprintf("%s\n%d\n", large, crc32.ChecksumIEEE([]byte(noise.String())))

	for flavor, variants := range map[testbed.Flavor][][]string{
		testbed.MySQL:     {{"--compression-algorithms=zlib", "--ssl-mode=DISABLED"}, {"--compression-algorithms=zstd"}},
		testbed.MariaDB11: {{"--compress"}},
	} {
		t.Run(string(flavor), func(t *testing.T) {
			directAndProxied(t, testbed.Shared(t, flavor), func(t *testing.T, r route) {
				for _, args := range variants {
					r.restore(t)
					args = append(args, "--skip-column-names", "--local-infile", "--max-allowed-packet=64M")
					if got := r.tool(t, flavor.Client(), 1, script, args...).OK(t).Stdout; got != want {
						t.Errorf("%s: got %d bytes that differ from the %d wanted", args, len(got), len(want))
					}
				}
			})
		})
	}
}

func TestCompressionLastsThroughAChangeOfUser(t *testing.T) {
	testbed.EachServerOf(t, testbed.Latest, func(t *testing.T, s *testbed.Server) {
		directAndProxied(t, s, func(t *testing.T, r route) {
			php := exec.Command(testbed.Tool(t, "php"), "testdata/compressed.php")
			expect(t, tell(t, r, php), "hidden\ndenied 1142\n1000000 bytes in fewer than 100000\n")
		})
	})
}
