package ask

import (
	"crypto/sha256"
	"fmt"
	"strings"

	"github.com/scuta-dbproxy/scuta-dbproxy/sqlcheck/internal/analysis"
)

// These need a connection of their own, in utf8mb4 and with an empty sql_mode.

// lockSeconds is how long LockName waits. A name stays locked for [schema.MaxAge] after its table is dropped.
const lockSeconds = 10

// LockName takes the server's lock on a table's name, which every replica of the
// proxy takes before it creates, renames or drops a table that could have an owner.
// The lock ends with the connection. Replicas of different releases must agree on its name.
func LockName(conn Querier, name analysis.TableName, cancelled func() bool) error {
	sum := sha256.Sum256([]byte(name.Database + "\x00" + name.Name))
	sql := fmt.Sprintf("SELECT GET_LOCK('scuta-dbproxy %x', 1) LIMIT 1", sum[:20])
	for range lockSeconds {
		row, err := oneRow(conn, sql, 1)
		if err != nil || row[0] == "1" {
			return err
		}
		if cancelled() {
			break
		}
	}
	return fmt.Errorf("another request has been creating, renaming or dropping %s for %d seconds; try again", name.Name, lockSeconds)
}

// SetComment replaces a table's comment. COMMENT takes no hexadecimal string,
// so this is the one value that is quoted; it comes from the server, and from no request.
func SetComment(conn Querier, name analysis.TableName, comment string) error {
	const maxLength = 2048
	letters := []rune(comment)
	escaped := strings.NewReplacer(`\`, `\\`, "'", "''").Replace(string(letters[:min(len(letters), maxLength)]))
	_, err := conn.Query("ALTER TABLE " + quoteTable(name) + " COMMENT = '" + escaped + "'")
	return err
}

// Kill ends another connection of the same account. That may well have ended already, so a failure is not reported.
func Kill(conn Querier, id uint64) {
	_, _ = conn.Query(fmt.Sprintf("KILL CONNECTION %d", id))
}
