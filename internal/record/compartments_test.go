package record

import (
	"fmt"
	"io"
	"path/filepath"
	"strings"
	"testing"

	"github.com/scuta-dbproxy/scuta-dbproxy/internal/policy"
	"github.com/scuta-dbproxy/scuta-dbproxy/internal/policy/policytest"
	"github.com/scuta-dbproxy/scuta-dbproxy/internal/schemanote"
	"github.com/scuta-dbproxy/scuta-dbproxy/internal/testkit"
)

func reads(table string, columns ...string) (accesses []policy.Access) {
	for _, column := range columns {
		accesses = append(accesses, policytest.OnColumn(policy.Select, table, column))
	}
	return accesses
}

func does(operation policy.Operation, table string) []policy.Access {
	return []policy.Access{policytest.OnTable(operation, table)}
}

func recordOf(t *testing.T, all ...Observation) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), "record")
	r, err := Open(path)
	testkit.Must(t, err)
	for _, seen := range all {
		testkit.Must(t, Observe(r, "u", seen))
	}
	testkit.Must(t, r.Close())
	return path
}

func recordPlugins(t *testing.T) string {
	t.Helper()
	shop, forms := []string{"shop"}, []string{"forms"}
	return recordOf(t,
		Observation{Ring: 2, Accesses: reads("wp_posts", "id")},
		Observation{Ring: 2, Accesses: append(reads("wp_2_options", "option_value"), reads("wp_3_options", "option_value")...)},
		Observation{Ring: 3, Compartments: shop, Accesses: append(reads("wp_posts", "title"), reads("wp_links", "url")...)},
		Observation{Ring: 3, Compartments: shop, Accesses: does(policy.Create, "wp_shop_orders")},
		Observation{Ring: 3, Compartments: forms, Accesses: append(does(policy.Delete, "entries"), reads("wp_users", "id", "user_pass")...)},
		Observation{Ring: 3, Compartments: forms, Owned: reads("wp_forms_fields", "id")},
		Observation{Ring: 3, Compartments: []string{"forms", "shop"}, Accesses: reads("wp_posts", "title")},
	)
}

func TestCompartmentsAreRecordedAndLearnt(t *testing.T) {
	testkit.Golden(t, "version-2.jsonl", testkit.ReadFile(t, recordPlugins(t)))
	text, _ := learnFrom(t, nil, "testdata/version-2.jsonl")
	testkit.Golden(t, "version-2.conf", text)
	more, _ := learnFrom(t, policytest.Parse(t, text), "testdata/version-2.jsonl")
	testkit.Same(t, more, "")
}

func TestWhatABaseGivesByPatternOrOwnershipIsNotLearnt(t *testing.T) {
	base := policytest.Parse(t, "[u]\n0:ALL:*:*\n2:SELECT:wp_{N}_*:*\n3/*:ALL:OWN wp_*:*")
	text, _ := learnFrom(t, base, recordPlugins(t))
	for _, absent := range []string{"options", "wp_forms_fields", "OWN", "\n0:"} {
		if strings.Contains(text, absent) {
			t.Errorf("%q is in\n%s", absent, text)
		}
	}
}

func TestWordPressTablesOfSecretsAreMarked(t *testing.T) {
	for access, want := range map[[2]string]bool{
		{"wp_options", "option_value"}: true, {"blogoptions", "option_value"}: true, {"x7_12_options", "option_name"}: true,
		{"x_usermeta", "meta_value"}: true, {"wp_sitemeta", "meta_value"}: true,
		{"wp_postmeta", "meta_value"}: false, {"product_options", "colour"}: false,
	} {
		text, _ := learnFrom(t, nil, recordOf(t, Observation{Ring: 3, Accesses: reads(access[0], access[1])}))
		if strings.Contains(text, "SENSITIVE?") != want {
			t.Errorf("%v:\n%s", access, text)
		}
	}
}

func TestATableThatComesAndGoesDoesNotFillTheRecord(t *testing.T) {
	table := policytest.OnTable(policy.Create, "scratch")
	all := []Observation{{Ring: 1, Accesses: append(reads("scratch", "v"), table)}}
	for range 10 * maxChanges {
		all = append(all, Observation{Ring: 1, Notes: []schemanote.Note{{Kind: schemanote.Created, Object: table.Object}, {Kind: schemanote.Dropped, Object: table.Object}}})
	}
	path := recordOf(t, all...)
	testkit.Same(t, fmt.Sprint(strings.Count(testkit.ReadFile(t, path), `"schema"`)), fmt.Sprint(maxChanges))
	if text, _ := learnFrom(t, nil, path); !strings.HasSuffix(text, "\n1:SELECT, CREATE:scratch:*\n") {
		t.Errorf("learnt:\n%s", text)
	}
}

func TestTheRecordersMemoryIsBounded(t *testing.T) {
	path := testkit.WriteFile(t, "")
	r, err := Open(path)
	testkit.Must(t, err)
	r.size = maxRecordSize - 8<<10
	testkit.Must(t, r.Note("u", 0, "why", "short"))
	testkit.WantError(t, r.Note("u", 0, "why", testkit.Long(8<<10)), "limit of 128 MiB")
	testkit.WantError(t, r.Close(), "limit of 128 MiB")
}

func TestBadLinesOfTheNewKindsAreRefused(t *testing.T) {
	for line, want := range map[string]string{
		`{"v":1,"user":"u","ring":1,"compartments":["a"]}`:                         "version 2 if it has compartments",
		`{"v":2,"user":"u","ring":1}`:                                              "version 2 if it has compartments",
		`{"v":2,"user":"u","ring":1,"compartments":["*"]}`:                         "a compartment whose name is not valid",
		`{"v":1,"user":"u","ring":1,"schema":{"kind":"renamed","name":["a","b"]}}`: "not a whole note",
	} {
		_, err := Learn(io.Discard, []string{testkit.WriteFile(t, line)}, Options{})
		testkit.WantError(t, err, want)
	}
}
