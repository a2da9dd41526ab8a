package failover

import (
	"fmt"
	"slices"
	"testing"

	"github.com/scuta-dbproxy/scuta-dbproxy/integration/internal/testbed"
)

// replication is how a kind of server sets up semi-synchronous replication, under
// which a write is acknowledged only once the replica has it.
type replication struct {
	options                       []string
	forgetLog, follow, awaitsAcks string
	written, awaitApplied         string
	// receivedColumn of SHOW REPLICA STATUS has the transactions that the replica has fetched.
	receivedColumn string
}

var replications = map[testbed.Flavor]replication{
	testbed.MySQL: {
		options: []string{
			"--gtid-mode=ON", "--enforce-gtid-consistency=ON", "--plugin-load-add=semisync_source.so", "--plugin-load-add=semisync_replica.so",
			"--rpl-semi-sync-replica-enabled=ON", "--rpl-semi-sync-source-timeout=3600000",
		},
		forgetLog:      "RESET BINARY LOGS AND GTIDS",
		follow:         "CHANGE REPLICATION SOURCE TO SOURCE_HOST = '127.0.0.1', SOURCE_PORT = %s, SOURCE_USER = '%s', SOURCE_PASSWORD = '%s', SOURCE_AUTO_POSITION = 1, GET_SOURCE_PUBLIC_KEY = 1",
		awaitsAcks:     "rpl_semi_sync_source_enabled",
		written:        "SELECT @@gtid_executed",
		awaitApplied:   "SELECT WAIT_FOR_EXECUTED_GTID_SET(?, 60)",
		receivedColumn: "Retrieved_Gtid_Set",
	},
	testbed.MariaDB11: {
		options: []string{
			"--log-slave-updates", "--rpl-semi-sync-slave-enabled=ON", "--rpl-semi-sync-master-timeout=3600000", "--rpl-semi-sync-master-wait-point=AFTER_SYNC",
		},
		forgetLog: "RESET MASTER",
		follow: "SET GLOBAL gtid_slave_pos = @@gtid_binlog_pos; " +
			"CHANGE MASTER TO MASTER_HOST = '127.0.0.1', MASTER_PORT = %s, MASTER_USER = '%s', MASTER_PASSWORD = '%s', MASTER_USE_GTID = slave_pos, MASTER_SSL = 0",
		awaitsAcks:     "rpl_semi_sync_master_enabled",
		written:        "SELECT @@gtid_binlog_pos",
		awaitApplied:   "SELECT MASTER_GTID_WAIT(?, 60)",
		receivedColumn: "Gtid_IO_Pos",
	},
}

// pair is a primary and its replica.
type pair struct {
	replication
	primary, replica *testbed.Server
}

func startPair(t *testing.T, flavor testbed.Flavor) *pair {
	p := &pair{replication: replications[flavor]}
	start := func(id string) *testbed.Server {
		s := testbed.NewServer(t, flavor, append([]string{"--server-id=" + id, "--log-bin=binlog", "--sync-binlog=0"}, p.options...)...)
		s.Exec(t, p.forgetLog)
		return s
	}
	p.primary, p.replica = start("1"), start("2")
	p.replicate(t)
	return p
}

func (p *pair) replicate(t *testing.T) {
	t.Helper()
	p.primary.Exec(t, "SET GLOBAL "+p.awaitsAcks+" = ON")
	p.replica.Exec(t, "SET GLOBAL read_only = ON", "SET GLOBAL "+p.awaitsAcks+" = OFF",
		fmt.Sprintf(p.follow, testbed.Port(p.primary.Addr), testbed.AdminUser, testbed.AdminPassword), "START REPLICA")
	testbed.Eventually(t, "the replica connecting", func() bool {
		rows := testbed.Query(t, p.primary.Admin, "SHOW GLOBAL STATUS LIKE 'Rpl_semi_sync_%_clients'")
		return len(rows) == 1 && rows[0][1] == "1"
	})
}

// promote makes the replica the primary, once it has applied some transactions.
func (p *pair) promote(t *testing.T, transactions string) {
	t.Helper()
	if testbed.Value(t, p.replica.Admin, p.awaitApplied, transactions) != "0" {
		t.Fatalf("the replica has not applied %s", transactions)
	}
	p.replica.Exec(t, "STOP REPLICA", "RESET REPLICA ALL")
	p.primary, p.replica = p.replica, p.primary
}

// switchOver swaps the servers' roles. Both stay up, and no connection is closed.
func (p *pair) switchOver(t *testing.T) {
	t.Helper()
	p.primary.Exec(t, "SET GLOBAL read_only = ON")
	p.promote(t, testbed.Value(t, p.primary.Admin, p.written))
	p.replicate(t)
	p.primary.Exec(t, "SET GLOBAL read_only = OFF")
}

// failOver kills the primary, and promotes the replica with all that it has received.
func (p *pair) failOver(t *testing.T) {
	t.Helper()
	p.primary.Kill()
	p.replica.Exec(t, "STOP REPLICA IO_THREAD")
	p.promote(t, p.received(t))
	p.primary.Exec(t, "SET GLOBAL read_only = OFF")
}

func (p *pair) received(t *testing.T) string {
	t.Helper()
	const status = "SHOW REPLICA STATUS"
	rows, err := p.replica.Admin.QueryContext(t.Context(), status)
	if err != nil {
		t.Fatal(err)
	}
	defer rows.Close()
	columns, err := rows.Columns()
	if err != nil || rows.Err() != nil {
		t.Fatal(err, rows.Err())
	}
	return testbed.Query(t, p.replica.Admin, status)[0][slices.Index(columns, p.receivedColumn)]
}
