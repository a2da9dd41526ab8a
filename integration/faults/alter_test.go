package faults

import (
	"testing"

	"github.com/scuta-dbproxy/scuta-dbproxy/integration/internal/testbed"
)

// A table with no primary key keeps its rows in the order that ALTER TABLE gives them.
func TestAlterCannotSortByHiddenColumn(t *testing.T) {
	const rings = "[dbuser]\n0:ALL:*:*\n1:ALTER:bids:*\n1:SELECT:bids:who\n"
	sorts := []string{
		"ALTER TABLE bids ORDER BY amount",
		"ALTER TABLE bids ORDER BY amount DESC",
		"ALTER TABLE bids ORDER BY who, amount",
		"ALTER TABLE bids ORDER BY bids.amount",
		"ALTER TABLE bids COMMENT 'sorted', ORDER BY `AMOUNT`",
	}
	s := testbed.Shared(t, testbed.MySQL)
	load(t, s, "CREATE TABLE bids (who VARCHAR(10), amount INT)")
	// The route "reconnect" shows the server's own verdict.
	eachRoute(t, allRoutes, s.Addr, grant(t, s, rings), func(t *testing.T, e entrance) {
		s.Exec(t, "TRUNCATE bids", "INSERT INTO bids VALUES ('bo', 30), ('cy', 10), ('ann', 20)")
		client := e.open(t, 1)
		for _, sql := range sorts {
			client.check(t, sql, "error 1143")
		}
		client.check(t, "SELECT who FROM bids", "[bo|cy|ann]")
		client.exec(t, "ALTER TABLE bids ORDER BY who")
		client.check(t, "SELECT who FROM bids", "[ann|bo|cy]")
	})
}
