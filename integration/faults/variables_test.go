package faults

import (
	"fmt"
	"testing"

	"github.com/scuta-dbproxy/scuta-dbproxy/integration/internal/testbed"
)

// Each name is one token when it is sent. After the change of setting, the same
// bytes end early, and what follows reads the secrets.
var ambiguousNames = []struct{ name, before, variable, change string }{
	{"backslash", "DO 0", `@'x\' AS BINARY),@got:=(SELECT value FROM secrets)#'`, "SET sql_mode = 'NO_BACKSLASH_ESCAPES'"},
	{"double quotes", "DO 0", `@"x\" AS BINARY),@got:=(SELECT value FROM secrets)#"`, "SET sql_mode = 'NO_BACKSLASH_ESCAPES'"},
	{"ANSI quotes", "DO 0", `@"x\" AS BINARY),@got:=(SELECT value FROM secrets)#"`, "SET sql_mode = 'ANSI_QUOTES'"},
	{"gbk", "SET NAMES latin1", "@'x\xbf\\' AS BINARY),@got:=(SELECT value FROM secrets)#'", "SET NAMES gbk"},
	{"sjis", "SET NAMES latin1", "@'x\x95\\' AS BINARY),@got:=(SELECT value FROM secrets)#'", "SET NAMES sjis"},
}

func TestVariableNameNeverRunsAsSQL(t *testing.T) {
	test := func(t *testing.T, open func() session) {
		for _, c := range ambiguousNames {
			for _, number := range []int{1142, 1143} {
				t.Run(fmt.Sprint(c.name, " ", number), func(t *testing.T) {
					client := open()
					client.exec(t, c.before, "SET "+c.variable+" = 'SELECT 1'")
					signal := fmt.Sprint("SIGNAL SQLSTATE '42000' SET MYSQL_ERRNO = ", number)
					reply := client.do("PREPARE s FROM " + c.variable + "; " + c.change + "; " + signal)
					if reply.Err == nil {
						t.Errorf("got %q, want an error", reply)
					}
					client.check(t, "SELECT @got", "[NULL]")
				})
			}
		}
	}
	testbed.EachServer(t, func(t *testing.T, s *testbed.Server) {
		load(t, s)
		t.Run("direct", func(t *testing.T) {
			test(t, func() session { return direct(t, s) })
		})
		eachRoute(t, allRoutes, s.Addr, grant(t, s, usualRings(t, "")), func(t *testing.T, e entrance) {
			test(t, func() session { return e.open(t, 3) })
		})
	})
}
