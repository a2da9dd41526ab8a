package grants

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"
)

// recordEveryKind makes the calls that wrote testdata/version-1.jsonl.
func recordEveryKind(t *testing.T, path string) {
	t.Helper()
	r, err := OpenRecord(path)
	must(t, err)
	must(t, r.Add("dbuser", 0, []Access{onTable(Delete, "users"), on(Execute, OnProcedure, "renew"), on(LockTables, OnDatabase, "")}))
	must(t, r.Add("dbuser", 2, []Access{
		on(All, OnAnyObject, ""), onColumn(Select, "users", "id"), on(Select, OnAnyColumn, "posts"),
		onColumn(Select, "users", `prénom "x"`), on(Execute, OnFunction, "total"),
	}))
	must(t, r.Add("dbuser", 3, nil))
	must(t, r.Note("dbuser", 2, "it is not a known statement", "FROB t < ? \xff"))
	must(t, r.Close())
}

// People keep records. If this test fails, the format needs a new version number.
func TestTheRecordFormatNeverChanges(t *testing.T) {
	path := filepath.Join(t.TempDir(), "new")
	recordEveryKind(t, path)
	golden(t, "version-1.jsonl", readFile(t, path))
	text, _ := learnFrom(t, nil, "testdata/version-1.jsonl")
	golden(t, "version-1.conf", text)
}

func TestARestartRecordsNothingTwice(t *testing.T) {
	whole := readFile(t, "testdata/version-1.jsonl")
	path := writeFile(t, whole)
	recordEveryKind(t, path)
	same(t, readFile(t, path), whole)
}

func TestARecordCutAtAnyByteIsMadeWhole(t *testing.T) {
	whole, path := readFile(t, "testdata/version-1.jsonl"), writeFile(t, "")
	for size := range len(whole) {
		for _, padding := range []string{"", "\x00\x00\x00"} {
			must(t, os.WriteFile(path, []byte(whole[:size]+padding), 0o600))
			_, err := readRecordFile(path, func(entry) {})
			must(t, err)
			recordEveryKind(t, path)
			if text, _ := learnFrom(t, nil, path); text != readFile(t, "testdata/version-1.conf") {
				t.Fatalf("cut at %d, the record became\n%s\nand gave\n%s", size, readFile(t, path), text)
			}
		}
	}
}

func TestAFileThatIsNoRecordIsLeftAlone(t *testing.T) {
	const good = `{"v":1,"user":"u","ring":0`
	for line, want := range map[string]string{
		"[dbuser]":                     "the line is not a line of a record",
		good + "}" + good + "}":        "the line is not a line of a record",
		`{"v":2,"user":"u","ring":0}`:  "the line has format version 2, and this program reads version 1",
		`{"v":1,"user":"u","ring":64}`: "the line has no valid user and ring",
		`{"v":1,"user":"u]","ring":0}`: "the line has no valid user and ring",
		`{"v":1,"user":"u"}`:           "the line has no valid user and ring",
		good + `,"operations":["FILE"],"scope":"database","database":"d"}`:               `unknown operation "FILE"`,
		good + `,"operations":["SELECT"],"scope":"columns","database":"d","object":"t"}`: "the line is not a whole access",
		good + `,"operations":["SELECT"],"scope":"server","database":"d"}`:               "the line is not a whole access",
		good + `,"unanalysed":"caf` + "\xe9\"}":                                          "the line is not UTF-8",
		long(maxRecordLine):                                                              "the line is longer than the limit of 1 MiB",
	} {
		content := good + "}\n" + line
		path := writeFile(t, content)
		_, err := OpenRecord(path)
		if wantError(t, err, path+":2: "+want); readFile(t, path) != content {
			t.Errorf("%.60s: the file was changed", line)
		}
	}
}

func TestNamesThatNoObjectCanHaveAreNotRecorded(t *testing.T) {
	path := writeFile(t, "")
	r, err := OpenRecord(path)
	must(t, err)
	must(t, r.Add("u", 0, []Access{onTable(Select, long(65)), onColumn(Select, "t", "a\nb"), onTable(Select, "\xff")}))
	must(t, r.Close())
	same(t, readFile(t, path), `{"v":1,"user":"u","ring":0}`+"\n")
}

func TestAFullRecordSaysSoOnce(t *testing.T) {
	path := writeFile(t, "")
	r, err := OpenRecord(path)
	must(t, err)
	for i := range maxRecordEntries - 3 {
		r.seen[entry{ring: -1 - i}] = true
	}
	must(t, r.Add("u", 0, []Access{onTable(Select, "first")}))
	wantError(t, r.Add("u", 0, []Access{onTable(Select, "last")}), "limit of 200000 entries")
	must(t, r.Add("u", 0, []Access{onTable(Select, "lost")}))
	wantError(t, r.Close(), "limit of 200000 entries")

	text, warnings := learnFrom(t, nil, path)
	if !strings.Contains(text, ":last:") || strings.Contains(text, ":lost:") || !strings.Contains(warnings, "later accesses are missing") {
		t.Errorf("learnt:\n%s\n%s", text, warnings)
	}
}

func TestSessionsAndProxiesShareARecord(t *testing.T) {
	path := writeFile(t, "")
	var sessions sync.WaitGroup
	for proxy := range 2 {
		r, err := OpenRecord(path)
		must(t, err)
		t.Cleanup(func() { must(t, r.Close()) })
		for range 4 {
			sessions.Go(func() {
				for i := range 100 {
					if err := r.Add("u", proxy, []Access{onTable(Select, fmt.Sprint("t", i))}); err != nil {
						t.Error(err)
					}
				}
			})
		}
	}
	sessions.Wait()
	entries := 0
	if cut, err := readRecordFile(path, func(entry) { entries++ }); err != nil || cut > 0 || entries != 2*101 {
		t.Errorf("%d entries, %d cut: %v", entries, cut, err)
	}
}
