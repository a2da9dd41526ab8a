package ask

import (
	"encoding/hex"
	"errors"

	"github.com/scuta-dbproxy/scuta-dbproxy/internal/sqltext"
	"github.com/scuta-dbproxy/scuta-dbproxy/sqlcheck/internal/analysis"
)

// Querier runs one query and returns its rows as text, with NULL as "".
type Querier interface {
	Query(sql string) ([][]string, error)
}

var errForm = errors.New("the upstream's answer has an unexpected form")

func oneRow(q Querier, sql string, width int) ([]string, error) {
	rows, err := q.Query(sql)
	if err != nil {
		return nil, err
	}
	if len(rows) != 1 || len(rows[0]) < width {
		return nil, errForm
	}
	return rows[0], nil
}

func hexadecimal(value []byte) string { return "X'" + hex.EncodeToString(value) + "'" }

// literal spells a name as a string.
func literal(name string) string { return "_utf8mb4 " + hexadecimal([]byte(name)) }

func quoteTable(name analysis.TableName) string {
	return sqltext.QuoteName(name.Database) + "." + sqltext.QuoteName(name.Name)
}
