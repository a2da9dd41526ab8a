package verdicts

import (
	"encoding/hex"
	"fmt"
	"strings"
	"testing"

	"github.com/scuta-dbproxy/scuta-dbproxy/grants"
	"github.com/scuta-dbproxy/scuta-dbproxy/integration/internal/testbed"
	"github.com/scuta-dbproxy/scuta-dbproxy/sqlcheck"
)

// sequences lists all byte strings whose bytes lie in the ranges, each given as its first and its last byte.
func sequences(ranges ...string) []string {
	all := []string{""}
	for _, bounds := range ranges {
		var longer []string
		for _, start := range all {
			for c := int(bounds[0]); c <= int(bounds[1]); c++ {
				longer = append(longer, start+string([]byte{byte(c)}))
			}
		}
		all = longer
	}
	return all
}

// charactersOf lists what may be one character beyond ASCII in a character set whose longest has so many bytes.
func charactersOf(maxLength string) []string {
	const high, digit = "\x80\xff", "09"
	all := sequences(high)
	if maxLength != "1" {
		all = append(all, sequences(high, "\x40\xfe")...)
	}
	switch maxLength {
	case "3":
		all = append(all, sequences("\x8f\x8f", "\xa1\xfe", "\xa1\xfe")...)
	case "4":
		all = append(all, sequences("\x81\x84", digit, "\x81\xfe", digit)...)
	}
	return all
}

// decodedByServer returns each of the characters in UTF-8.
func decodedByServer(t *testing.T, s *testbed.Server, charset string, characters []string) (decoded []string) {
	t.Helper()
	encoded := make([]string, len(characters))
	for i, character := range characters {
		encoded[i] = hex.EncodeToString([]byte(character))
	}
	query := fmt.Sprintf(`SELECT IFNULL(CONVERT(CONVERT(UNHEX(code) USING %s) USING utf8mb4), '?')
		FROM JSON_TABLE('["%s"]', '$[*]' COLUMNS (n FOR ORDINALITY, code CHAR(8) PATH '$')) j ORDER BY n`, charset, strings.Join(encoded, `","`))
	for _, row := range testbed.Query(t, s.Admin, query) {
		decoded = append(decoded, row[0])
	}
	if len(decoded) != len(characters) {
		t.Fatalf("%d characters became %d", len(characters), len(decoded))
	}
	return decoded
}

// decodedByChecker returns the characters that the checker accepts in a name, and what it takes each for.
func decodedByChecker(t *testing.T, charset string, candidates []string) (accepted, decoded []string) {
	t.Helper()
	rules, err := grants.Parse("rings.conf", []byte("[u]\n0:USAGE:*:*\n"), "app")
	if err != nil {
		t.Fatal(err)
	}
	schema, err := sqlcheck.DumpSchema(nil, "app")
	if err != nil {
		t.Fatal(err)
	}
	checker := sqlcheck.New(sqlcheck.Config{Policy: rules, User: "u", Schema: schema, Shared: &grants.SharedAccount{}})
	session := checker.NewSession(0, sqlcheck.Settings{ClientCharset: charset, ConnectionCharset: charset}, nil)
	for _, character := range candidates {
		denial := session.Check([]byte("USE `" + character + "`")).Denial
		_, name, isDecoded := strings.Cut(denial.Message, "to database '")
		if isDecoded {
			accepted, decoded = append(accepted, character), append(decoded, strings.TrimSuffix(name, "'"))
		}
	}
	return accepted, decoded
}

// MySQL puts ? for a character that it cannot convert, so two names that the checker tells apart could be one.
func TestNamesAreDecodedAsTheServersDo(t *testing.T) {
	const others = "SELECT character_set_name, maxlen FROM information_schema.character_sets" +
		" WHERE character_set_name NOT LIKE 'utf%' AND character_set_name <> 'ucs2'"
	mysql, mariadb := testbed.Shared(t, testbed.MySQL), testbed.Shared(t, testbed.MariaDB11)
	total := 0
	for _, row := range testbed.Query(t, mysql.Admin, others) {
		charset := row[0]
		accepted, got := decodedByChecker(t, charset, charactersOf(row[1]))
		total += len(accepted)
		for _, s := range []*testbed.Server{mysql, mariadb} {
			if len(accepted) == 0 || charset == "gb18030" && s == mariadb {
				continue
			}
			var wrong []string
			for i, want := range decodedByServer(t, s, charset, accepted) {
				isEscaped := strings.Contains(got[i], `\`) // as latin1's soft hyphen is in a message
				if got[i] != want && !isEscaped {
					wrong = append(wrong, fmt.Sprintf("%x", accepted[i]))
				}
			}
			if len(wrong) > 0 {
				t.Errorf("%s decodes %d characters of %s otherwise: %v", s.Flavor, len(wrong), charset, wrong)
			}
		}
	}
	if total == 0 {
		t.Error("the checker accepted no character")
	}
}
