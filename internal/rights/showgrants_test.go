package rights

import (
	"fmt"
	"strings"
	"testing"

	"github.com/scuta-dbproxy/scuta-dbproxy/internal/policy/policytest"
	"github.com/scuta-dbproxy/scuta-dbproxy/internal/testkit"
)

// rows lets a test write backquotes as double quotes.
func rows(text string) []string { return strings.Split(strings.ReplaceAll(text, `"`, "`"), "\n") }

func TestParseGrants(t *testing.T) {
	for text, want := range map[string]string{
		`GRANT USAGE ON *.* TO "u"@"%" IDENTIFIED BY PASSWORD '*AB'`:                 `[] [] []`,
		`GRANT BACKUP_ADMIN,XA_RECOVER_ADMIN ON *.* TO "u"@"%"`:                      `[BACKUP_ADMIN, XA_RECOVER_ADMIN ON *.*] [] []`,
		`GRANT ALL PRIVILEGES ON "my\_app".* TO "u"@"%"`:                             `[ALL PRIVILEGES ON "my\_app".*] [] []`,
		`GRANT USAGE ON "d"."t" TO "u"@"%" WITH GRANT OPTION`:                        `[GRANT OPTION ON "d"."t"] [] []`,
		`GRANT UPDATE ("B", "a"), DELETE ON "d"."t" TO 'u'@'%'`:                      `[DELETE, UPDATE ("a", "B") ON "d"."t"] [] []`,
		`GRANT SELECT (b, a) ON "d"."t" TO "u"@"%"`:                                  `[SELECT ("a", "b") ON "d"."t"] [] []`,
		`GRANT SELECT ("a), DROP (", "x""y") ON "d"." ON *.* TO " TO "u"@"%"`:        `[SELECT ("a), DROP (", "x""y") ON "d"." ON *.* TO "] [] []`,
		`GRANT EXECUTE, ALTER ROUTINE ON PROCEDURE "d"."Renew" TO "u"@"%"`:           `[EXECUTE, ALTER ROUTINE ON PROCEDURE "d"."renew"] [] []`,
		`GRANT "r"@"%","s"@"%" TO "u"@"%" WITH ADMIN OPTION`:                         `[] ["r"@"%" "s"@"%"] []`,
		`GRANT SELECT ON "d".* TO "role'@'"`:                                         `[] [] []`,
		`GRANT PROXY ON "root"@"localhost" TO "u"@"%"`:                               `[] [] ["root"@"localhost"]`,
		`REVOKE SELECT ON "mysql".* FROM "u"@"%"`:                                    `[] [] []`,
		`GRANT "r" TO "u"@"%"` + "\n" + `SET DEFAULT ROLE "r" FOR "u"@"%"`:           `[] ["r"] []`,
		`GRANT SELECT ON "d".* TO "r"` + "\n" + `GRANT SELECT ON "test".* TO PUBLIC`: `[] [] []`,
	} {
		h, err := Dialect{}.ParseGrants(rows(text), IsAccount)
		testkit.Must(t, err)
		testkit.Same(t, fmt.Sprint(Dialect{}.Clauses(h.Rights), h.Roles, h.Proxies), rows(want)[0])
	}
}

func TestAnUnreadableGrantIsAnErrorWithoutItsHash(t *testing.T) {
	_, err := Dialect{}.ParseGrants(rows(`DENY SELECT ON *.* TO "u"@"%" IDENTIFIED BY PASSWORD '*HASH'`), IsAccount)
	testkit.WantError(t, err, "cannot read the row")
	if strings.Contains(fmt.Sprint(err), "HASH") {
		t.Error(err)
	}
}

func TestARingCoversTheSharedAccount(t *testing.T) {
	p := policytest.Parse(t, "[u]\n0:ALL:my_app.*:*\n1:SELECT:my_app.*:*")
	const own = `GRANT ALL PRIVILEGES ON "my\_app".* TO "u"@"%"`
	for more, want := range map[string]bool{
		`GRANT USAGE ON *.* TO "u"@"%"`:               true,
		`GRANT SELECT ON "my_app"."t" TO "u"@"%"`:     true,
		`GRANT SELECT ON "test".* TO PUBLIC`:          true,
		`GRANT SELECT ON "my_app".* TO "u"@"%"`:       false,
		`GRANT SELECT ON "other"."t" TO "u"@"%"`:      false,
		`GRANT FILE ON *.* TO "u"@"%"`:                false,
		`GRANT "r"@"%" TO "u"@"%"`:                    false,
		`GRANT PROXY ON "root"@"%" TO "u"@"%"`:        false,
		`something that a later server might come to`: false,
	} {
		shared := ReadSharedAccount(rows(own + "\n" + more))
		if p.Covers("u", 0, shared) != want || p.Covers("u", 1, shared) || p.Covers("nobody", 0, shared) {
			t.Errorf("%s: %+v", more, shared)
		}
	}
}
