package admin

import (
	"errors"

	"github.com/go-sql-driver/mysql"
)

// The servers' error numbers that callers tell apart.
const (
	DatabaseDenied     = 1044
	NoSuchGrant        = 1141
	TableDenied        = 1142
	ColumnDenied       = 1143
	TooManyConnections = 1203
	UserLimitReached   = 1226
	AccountLocked      = 3118
)

// ErrorNumber returns the number of an error that the server sent, and otherwise 0.
func ErrorNumber(err error) int {
	sent, isSent := errors.AsType[*mysql.MySQLError](err)
	if !isSent {
		return 0
	}
	return int(sent.Number)
}

// IsDenied reports whether the server refused to let the account read something.
func IsDenied(err error) bool {
	number := ErrorNumber(err)
	return number == DatabaseDenied || number == TableDenied || number == ColumnDenied
}
