package suites

import (
	"slices"
	"testing"
)

func TestReadScript(t *testing.T) {
	for text, want := range map[string][]string{
		"# it's a comment\n--echo SELECT 0;\nSELECT 1;\nSELECT\n2;":                  {"SELECT 1", "SELECT\n2"},
		`SELECT ';', "\";", 'it''s'; (SELECT 2);`:                                    {`SELECT ';', "\";", 'it''s'`, "(SELECT 2)"},
		"--error 1064\nSELECT FROM;\n--error 0,1051\nDROP TABLE t;":                  {"DROP TABLE t"},
		"--error 1305\nCALL absent();\nSELECT 1;":                                    {"SELECT 1"},
		"delimiter |;\nCREATE TRIGGER a; b|\ndelimiter ;|\nSELECT 1;":                {"CREATE TRIGGER a; b", "SELECT 1"},
		"let $q = SELECT 1;\neval EXPLAIN $q;\n--eval $q, $unset\n":                  {"EXPLAIN SELECT 1", "SELECT 1, $unset"},
		"while (`SELECT '{'`)\n{\n  SELECT 1;\n  dec $n;\n}\nSELECT 2;":              {"SELECT 1", "SELECT 2"},
		"--write_file f\nSELECT 0;\nEOF\n--source other.inc\nquery_vertical TABLE t": {"TABLE t"},
	} {
		if got := readScript(text); !slices.Equal(got, want) {
			t.Errorf("%q gives %q, want %q", text, got, want)
		}
	}
}
