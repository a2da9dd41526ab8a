package record

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"

	"github.com/scuta-dbproxy/scuta-dbproxy/internal/policy"
	"github.com/scuta-dbproxy/scuta-dbproxy/internal/policy/policytest"
	"github.com/scuta-dbproxy/scuta-dbproxy/internal/testkit"
)

// recordEveryKind makes the calls that wrote testdata/version-1.jsonl.
func recordEveryKind(t *testing.T, path string) {
	t.Helper()
	r, err := Open(path)
	testkit.Must(t, err)
	testkit.Must(t, r.Add("dbuser", 0, []policy.Access{policytest.OnTable(policy.Delete, "users"), policytest.On(policy.Execute, policy.OnProcedure, "renew"), policytest.On(policy.LockTables, policy.OnDatabase, "")}))
	testkit.Must(t, r.Add("dbuser", 2, []policy.Access{
		policytest.On(policy.All, policy.OnAnyObject, ""), policytest.OnColumn(policy.Select, "users", "id"), policytest.On(policy.Select, policy.OnAnyColumn, "posts"),
		policytest.OnColumn(policy.Select, "users", `prénom "x"`), policytest.On(policy.Execute, policy.OnFunction, "total"),
	}))
	testkit.Must(t, r.Add("dbuser", 3, nil))
	testkit.Must(t, r.Note("dbuser", 2, "it is not a known statement", "FROB t < ? \xff"))
	testkit.Must(t, r.Close())
}

// People keep records. If this test fails, the format needs a new version number.
func TestTheRecordFormatNeverChanges(t *testing.T) {
	path := filepath.Join(t.TempDir(), "new")
	recordEveryKind(t, path)
	testkit.Golden(t, "version-1.jsonl", testkit.ReadFile(t, path))
	text, _ := learnFrom(t, nil, "testdata/version-1.jsonl")
	testkit.Golden(t, "version-1.conf", text)
}

func TestARestartRecordsNothingTwice(t *testing.T) {
	whole := testkit.ReadFile(t, "testdata/version-1.jsonl")
	path := testkit.WriteFile(t, whole)
	recordEveryKind(t, path)
	testkit.Same(t, testkit.ReadFile(t, path), whole)
}

func TestARecordCutAtAnyByteIsMadeWhole(t *testing.T) {
	whole, path := testkit.ReadFile(t, "testdata/version-1.jsonl"), testkit.WriteFile(t, "")
	for size := range len(whole) {
		for _, padding := range []string{"", "\x00\x00\x00"} {
			testkit.Must(t, os.WriteFile(path, []byte(whole[:size]+padding), 0o600))
			_, err := readFile(path, func(entry) {})
			testkit.Must(t, err)
			recordEveryKind(t, path)
			if text, _ := learnFrom(t, nil, path); text != testkit.ReadFile(t, "testdata/version-1.conf") {
				t.Fatalf("cut at %d, the record became\n%s\nand gave\n%s", size, testkit.ReadFile(t, path), text)
			}
		}
	}
}

func TestAFileThatIsNoRecordIsLeftAlone(t *testing.T) {
	const good = `{"v":1,"user":"u","ring":0`
	for line, want := range map[string]string{
		"[dbuser]":                     "the line is not a line of a record",
		good + "}" + good + "}":        "the line is not a line of a record",
		`{"v":3,"user":"u","ring":0}`:  "the line has format version 3, and this program reads versions 1 and 2",
		`{"v":1,"user":"u","ring":64}`: "the line has no valid user and ring",
		`{"v":1,"user":"u]","ring":0}`: "the line has no valid user and ring",
		`{"v":1,"user":"u"}`:           "the line has no valid user and ring",
		good + `,"operations":["FILE"],"scope":"database","database":"d"}`:               `unknown operation "FILE"`,
		good + `,"operations":["SELECT"],"scope":"columns","database":"d","object":"t"}`: "the line is not a whole access",
		good + `,"operations":["SELECT"],"scope":"server","database":"d"}`:               "the line is not a whole access",
		good + `,"unanalysed":"caf` + "\xe9\"}":                                          "the line is not UTF-8",
		testkit.Long(maxRecordLine):                                                      "the line is longer than the limit of 1 MiB",
	} {
		content := good + "}\n" + line
		path := testkit.WriteFile(t, content)
		_, err := Open(path)
		testkit.WantError(t, err, path+":2: "+want)
		if testkit.ReadFile(t, path) != content {
			t.Errorf("%.60s: the file was changed", line)
		}
	}
}

func TestNamesThatNoObjectCanHaveAreNotRecorded(t *testing.T) {
	path := testkit.WriteFile(t, "")
	r, err := Open(path)
	testkit.Must(t, err)
	testkit.Must(t, r.Add("u", 0, []policy.Access{policytest.OnTable(policy.Select, testkit.Long(65)), policytest.OnColumn(policy.Select, "t", "a\nb"), policytest.OnTable(policy.Select, "\xff")}))
	testkit.Must(t, r.Close())
	testkit.Same(t, testkit.ReadFile(t, path), `{"v":1,"user":"u","ring":0}`+"\n")
}

func TestAFullRecordSaysSoOnce(t *testing.T) {
	path := testkit.WriteFile(t, "")
	r, err := Open(path)
	testkit.Must(t, err)
	for i := range maxRecordEntries - 3 {
		r.seen[entry{ring: -1 - i}] = true
	}
	testkit.Must(t, r.Add("u", 0, []policy.Access{policytest.OnTable(policy.Select, "first")}))
	testkit.WantError(t, r.Add("u", 0, []policy.Access{policytest.OnTable(policy.Select, "last")}), "limit of 200000 entries")
	testkit.Must(t, r.Add("u", 0, []policy.Access{policytest.OnTable(policy.Select, "lost")}))
	testkit.WantError(t, r.Close(), "limit of 200000 entries")

	text, warnings := learnFrom(t, nil, path)
	if !strings.Contains(text, ":last:") || strings.Contains(text, ":lost:") || !strings.Contains(warnings, "later accesses are missing") {
		t.Errorf("learnt:\n%s\n%s", text, warnings)
	}
}

func TestSessionsAndProxiesShareARecord(t *testing.T) {
	path := testkit.WriteFile(t, "")
	var sessions sync.WaitGroup
	for proxy := range 2 {
		r, err := Open(path)
		testkit.Must(t, err)
		t.Cleanup(func() { testkit.Must(t, r.Close()) })
		for range 4 {
			sessions.Go(func() {
				for i := range 100 {
					if err := r.Add("u", proxy, []policy.Access{policytest.OnTable(policy.Select, fmt.Sprint("t", i))}); err != nil {
						t.Error(err)
					}
				}
			})
		}
	}
	sessions.Wait()
	entries := 0
	if read, err := readFile(path, func(entry) { entries++ }); err != nil || read.cut > 0 || entries != 2*101 {
		t.Errorf("%d entries, %d cut: %v", entries, read.cut, err)
	}
}
