package ask

import (
	"strings"

	"github.com/scuta-dbproxy/scuta-dbproxy/internal/sqltext"
	"github.com/scuta-dbproxy/scuta-dbproxy/sqlcheck/internal/analysis"
)

// These run on the session's own connection, whatever its client has set. The casts
// and limits make them independent of character_set_results and sql_select_limit.
// A name must be ASCII unless the session's character set is UTF-8.

// State is what decides how a session's statements are read.
type State struct {
	SQLMode, ClientCharset, ConnectionCharset, Database string
}

// SessionState reads the session's state.
func SessionState(conn Querier) (State, error) {
	row, err := oneRow(conn, "SELECT CAST(@@sql_mode AS BINARY), CAST(@@character_set_client AS BINARY),"+
		" CAST(@@character_set_connection AS BINARY), CAST(DATABASE() AS BINARY) LIMIT 1", 4)
	if err != nil {
		return State{}, err
	}
	return State{row[0], row[1], row[2], row[3]}, nil
}

// Variable reads a user variable. PREPARE may or may not convert the value to the
// connection's character set, so it is nil if that would matter, and also if it cannot be read.
func Variable(conn Querier, name string) []byte {
	variable := "@" + sqltext.QuoteName(name)
	row, err := oneRow(conn, "SELECT CAST("+variable+" AS BINARY), CAST(CAST("+variable+" AS CHAR) AS BINARY) LIMIT 1", 2)
	if err != nil || row[0] != row[1] || row[0] == "" {
		return nil
	}
	return []byte(row[0])
}

// IsTemporary reports whether a name certainly stands for a temporary table.
func IsTemporary(conn Querier, name analysis.TableName) bool {
	row, err := oneRow(conn, "SHOW CREATE TABLE "+quoteTable(name), 2)
	return err == nil && strings.HasPrefix(row[1], "CREATE TEMPORARY ")
}

// Prepare makes a name stand for a text that is in the connection's character set.
// PREPARE takes no hexadecimal string, so the text goes through a variable.
func Prepare(conn Querier, name string, text []byte) bool {
	const variable = "@`scuta-dbproxy prepares`"
	_, err := conn.Query("SET " + variable + " = CAST(" + hexadecimal(text) + " AS CHAR)")
	if err != nil {
		return false
	}
	_, err = conn.Query("PREPARE " + sqltext.QuoteName(name) + " FROM " + variable)
	_, clearErr := conn.Query("SET " + variable + " = NULL") // a less privileged ring could read it
	return err == nil && clearErr == nil
}
