package faults

import (
	"strings"
	"testing"

	raw "github.com/scuta-dbproxy/scuta-dbproxy/integration/internal/rawclient"
	"github.com/scuta-dbproxy/scuta-dbproxy/integration/internal/testbed"
)

// A pass that starts again at each repetition would take some ten minutes over
// 4 MiB, and the client gives up long before that.
func TestRepetitiveRequestIsAnswered(t *testing.T) {
	const size = 4 << 20
	repeated := []string{
		"EXECUTE IMMEDIATE @a ",
		"EXECUTE IMMEDIATE 'DO 1' ",
		"PREPARE s FROM @a ",
		"SET sql_mode = @a ",
		"SET STATEMENT a = 1 FOR ",
		"JOIN projects USING (id) ",
		"/*!50000 KILL */ ",
	}
	test := func(t *testing.T, client session) {
		for _, words := range repeated {
			reply := client.do("DO " + strings.Repeat(words, size/len(words)))
			if number := raw.Number(reply.Err); number != 1064 && number != 1227 {
				t.Fatalf("%q repeated: got %.200q, want error 1064 or 1227", words, reply)
			}
			client.check(t, "SELECT 1", "[1]")
		}
	}
	s := testbed.Shared(t, testbed.MariaDB11) // it has all of these statements
	load(t, s)
	eachRoute(t, allRoutes, s.Addr, grant(t, s, usualRings(t, "")), func(t *testing.T, e entrance) {
		test(t, e.open(t, 3))
	})
}
