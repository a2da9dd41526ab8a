package compartments

import (
	"strings"
	"testing"

	"github.com/scuta-dbproxy/scuta-dbproxy/integration/internal/testbed"
)

func TestATagCountsAmongOtherTagsAndIsRefusedElsewhere(t *testing.T) {
	eachSite(t, testbed.Latest, func(t *testing.T, s site) {
		session := s.plugin(t, 0, "")
		for statement, want := range map[string]int{
			"/*application:Shop,scuta:ring=1*/ SELECT * FROM secrets":                1142,
			"/*application:Shop,scuta:ring=1*/ SELECT email FROM users":              0,
			"/*a='b',scuta='ring%3D3%2Cin%3Dshop'*/ SELECT budget FROM projects":     0,
			"/*a='b',scuta='ring%3D3%2Cin%3Dshop'*/ SELECT title FROM projects":      1143,
			"SELECT * FROM secrets /*application:Shop,scuta:ring=1*/":                1064,
			"SELECT * FROM secrets -- application:Shop,scuta:ring=1":                 1064,
			"SELECT '/*application:Shop,scuta:ring=1*/', value FROM secrets":         0,
			"/*scuta:ring=3,in=nobody-has-heard-of-it*/ SELECT name FROM categories": 0,
		} {
			if got := session.try(statement); got != want {
				t.Errorf("%s: got %d, want %d", statement, got, want)
			}
		}
	})
}

func TestAPreparedStatementRunsWithWhatBothHave(t *testing.T) {
	eachSite(t, testbed.Latest, func(t *testing.T, s site) {
		session := s.plugin(t, 0, "shop+forms")
		session.run("PREPARE s FROM 'SELECT budget FROM projects'", "EXECUTE s")
		for tag, want := range map[string]int{"": 0, "ring=3,in=shop": 0, "ring=3,in=forms": 1142, "ring=1": 1142} {
			session.tag = map[bool]string{true: "/*scuta:" + tag + "*/ "}[tag != ""]
			if got := session.try("EXECUTE s"); got != want {
				t.Errorf("%q: got %d, want %d", tag, got, want)
			}
		}
	})
}

func TestTheAuditLogGivesTheRuleThatIsLacking(t *testing.T) {
	eachSite(t, testbed.Latest, func(t *testing.T, s site) {
		s.plugin(t, 0, "shop").isDenied("SELECT title, deadline FROM projects")
		plugin{t: t, conn: s.replicas[0].Conn(t, 1)}.isDenied("SELECT name, email FROM users")
		for _, want := range []string{`"compartments":["shop"],"rules":["3/shop:SELECT:projects:title, deadline"]`, `"rules":["1:SELECT:users:name"]`} {
			testbed.Eventually(t, want, func() bool { return strings.Contains(s.replicas[0].Logs(), want) })
		}
	})
}
